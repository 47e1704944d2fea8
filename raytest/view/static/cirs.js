// A row for each observer: A's CIR upwards, B's downwards, and the pairs of MPCs in the band between.

import { CAUSES, faded, GREEN, GREY, INK, NODES, RED } from "./colours.js";
import { byId, legend, press } from "./dom.js";
import { Overlay } from "./overlay.js";
import { highlight } from "./plan.js";
import { axis, axisTitle, draw, literal, onResize } from "./plot.js";
import { isAlien } from "./rays.js";
import { onFrame, overview, session } from "./session.js";
import { CAUSE_WORDS, count } from "./words.js";

const BAND = 0.5;
const ROW = 2 * (BAND + 1) + 0.15;
const SIDES = { A: 1, B: -1 };
const CHOSEN = {
  correct: ["right", "line", { stroke: GREEN, "stroke-width": 1.6 }],
  error: ["wrong", "line", { stroke: RED, "stroke-width": 1.6 }],
  both_alien: ["two aliens", "dotted", { stroke: GREY, "stroke-width": 1.3, "stroke-dasharray": 2 }],
  unknown: ["chosen pair", "line", { stroke: INK }],
};
const RANGE_DB = 40;
const TRUE_PAIR = "#c9ced6";
const DIFFUSE = "#e9ebef";
const element = byId("cirs");
const isMeasured = overview.source === "measured";
let inDecibels = !isMeasured;
let drawnAxes;

const height = (magnitude) =>
  inDecibels ? Math.min(Math.max(1 + (20 * Math.log10(magnitude)) / RANGE_DB, 0), 1) : Math.min(magnitude, 1);

/** For each link, the closed outline of one of its curves, on the side of this node. */
function outlines({ links }, node, name) {
  return links.flatMap((link, row) => {
    if (!link[name]?.x.length) return [];
    const [x, y] = [link[name].x, link[name].y.map(height)];
    const base = SIDES[node] * BAND - ROW * row;
    const raised = [...x.keys()].filter((at) => y[at - 1] || y[at] || y[at + 1]);
    return [[[x[0], base], ...raised.map((at) => [x[at], base + SIDES[node] * y[at]]), [x.at(-1), base]]];
  });
}

function curves(overlay, frame) {
  const diffuse = Object.keys(NODES).flatMap((node) => outlines(frame, node, `diffuse_${node}`));
  return [
    overlay.lines(diffuse, { fill: DIFFUSE }),
    ...Object.entries(NODES).map(([node, stroke]) =>
      overlay.lines(outlines(frame, node, node), { stroke, "stroke-width": 0.8, fill: faded(stroke, 0.25) }),
    ),
  ];
}

function about({ mpcs, rays, axis: words }, row) {
  const ray = rays.find((each) => each.mpc === row);
  const path = ray && [ray.order ? `order ${ray.order}` : "direct path"];
  if (ray?.transmissions) path.push(`through ${count(ray.transmissions, "surface")}`);
  const alien =
    isAlien(mpcs, row) && ["alien", CAUSE_WORDS[mpcs.alien_cause?.[row]]].filter(Boolean).join(": ");
  const place = `${mpcs.node[row]} at ${mpcs.x[row].toFixed(2)} ${words.match(/\[(.*)\]/)[1]}`;
  return [place, path?.join(", "), alien].filter(Boolean).join("\n");
}

function pairings(overlay, frame) {
  const { mpcs, shown } = frame;
  const rows = [...mpcs.x.keys()].filter((row) => shown.includes(mpcs.observer[row]));
  const at = (row) => [mpcs.x[row], SIDES[mpcs.node[row]] * BAND - ROW * shown.indexOf(mpcs.observer[row])];
  const joined = (other, wanted, style) =>
    overlay.lines(
      rows.filter((row) => mpcs.node[row] === "A" && wanted(row)).map((row) => [at(row), at(other[row])]),
      style,
    );

  function markOf(row) {
    const alien = isAlien(mpcs, row) && {
      symbol: "cross",
      radius: 4.5,
      colour: CAUSES[mpcs.alien_cause?.[row]] ?? INK,
    };
    const mark = overlay.mark(at(row), {
      radius: 3.8,
      colour: NODES[mpcs.node[row]],
      ...alien,
      tip: about(frame, row),
    });
    mark.onpointerenter = () => highlight([row, mpcs.match?.[row]]);
    mark.onpointerleave = () => highlight(null);
    return mark;
  }

  return [
    joined(mpcs.match, (row) => mpcs.match?.[row] >= 0, { stroke: TRUE_PAIR, "stroke-width": 6 }),
    ...Object.entries(CHOSEN).map(([verdict, [, , style]]) =>
      joined(mpcs.partner, (row) => mpcs.verdict[row] === verdict, style),
    ),
    ...rows.map(markOf),
  ];
}

function drawLegend({ mpcs, method, answers }) {
  const pairs = answers.find((answer) => answer.name === method)?.paired !== undefined;
  const verdicts = !pairs ? [] : mpcs.match ? ["correct", "error", "both_alien"] : ["unknown"];
  legend("cirs-legend", [
    ["A", "dot", NODES.A],
    ["B", "dot", NODES.B],
    ...(isMeasured ? [] : [["diffuse", "square", DIFFUSE]]),
    ...(mpcs.match
      ? [
          ["alien", "cross", INK],
          ["true", "wide", TRUE_PAIR],
        ]
      : []),
    ...verdicts.map((verdict) => [CHOSEN[verdict][0], CHOSEN[verdict][1], CHOSEN[verdict][2].stroke]),
  ]);
  const what = isMeasured ? "MPCs" : "CIRs";
  byId("cirs-title").textContent = pairs ? `${what}, paired by ${method}` : what;
}

/** Draws them if they have changed. Returns an overlay with their scales. */
function axesOf(frame) {
  const ends = frame.links
    .flatMap((link) => [link.A.x, link.B.x])
    .flatMap((x) => (x.length ? [x[0], x.at(-1)] : []));
  const [first, last] = ends.length ? [Math.min(...ends), Math.max(...ends)] : [0, 1];
  const pad = 0.015 * (last - first) || 0.5;
  const names = frame.shown.map((observer) => frame.observer_names[observer].slice(0, 12));
  const [left, right, top, depth] = [first - pad, last + pad, ROW / 2, ROW * names.length];
  const margin = { l: 14 + 8 * Math.max(...names.map((name) => name.length)), r: 6, t: 2, b: 32 };
  const [wide, high] = [
    element.clientWidth - margin.l - margin.r,
    element.clientHeight - margin.t - margin.b,
  ];
  const wanted = JSON.stringify([left, right, names, wide, high]);
  if (wanted !== drawnAxes) {
    draw(
      byId("cir-axes"),
      [],
      {
        margin: { ...margin },
        xaxis: axis({ range: [left, right], title: axisTitle(frame.axis) }),
        yaxis: axis({
          range: [top - depth, top],
          tickvals: names.map((_, index) => -ROW * index),
          ticktext: names.map((name) => `<b>${literal(name)}</b> `),
          tickfont: { color: INK, size: 12 },
          showgrid: false,
        }),
      },
      { staticPlot: true },
    );
  }
  drawnAxes = wanted;
  return new Overlay(([x, y]) => [
    margin.l + (wide * (x - left)) / (right - left),
    margin.t + (high * (top - y)) / depth,
  ]);
}

function redraw() {
  const { frame } = session;
  if (!frame) return;
  drawLegend(frame);
  const overlay = axesOf(frame);
  byId("cir-data").replaceChildren(...curves(overlay, frame), ...pairings(overlay, frame));
}

byId("scale").hidden = isMeasured;
for (const button of byId("scale").children) {
  button.addEventListener("click", () => {
    inDecibels = button.id === "in-db";
    press(byId("scale").children, button);
    redraw();
  });
}
onFrame(redraw);
onResize(element, redraw);
