// A row for each observer: A's CIR upwards, B's downwards, and the pairs of MPCs in the band between.

import { CAUSES, faded, GREEN, GREY, INK, NODES, PALE, RED } from "./colours.js";
import { byId, legend } from "./dom.js";
import { highlight } from "./plan.js";
import { axis, axisTitle, dots, draw, lines, literal, onResize } from "./plot.js";
import { isAlien } from "./rays.js";
import { onFrame, overview, session } from "./session.js";
import { CAUSE_WORDS, count } from "./words.js";

const BAND = 0.42;
const ROW = 2 * (BAND + 1) + 0.15;
const SIDES = { A: 1, B: -1 };
const CHOSEN = {
  correct: ["right", "line", { color: GREEN, width: 1.6 }],
  error: ["wrong", "line", { color: RED, width: 1.6 }],
  both_alien: ["two aliens", "dotted", { color: GREY, width: 1.3, dash: "2px,2px" }],
  unknown: ["chosen pair", "line", { color: INK, width: 1 }],
};
const element = byId("cirs");

function curve({ links }, node) {
  const outlines = links.filter((link) => link[node].x.length).map((link) => {
    const { x, y } = link[node];
    const base = SIDES[node] * BAND - ROW * links.indexOf(link);
    return [[x[0], base], ...x.map((at, index) => [at, base + SIDES[node] * y[index]]), [x.at(-1), base]];
  });
  return lines(outlines, { color: NODES[node], width: 1 }, { fill: "toself", fillcolor: faded(NODES[node], 0.2) });
}

function about({ mpcs, rays, axis: words }, row) {
  const ray = rays.find((each) => each.mpc === row);
  const path = ray && [ray.order ? count(ray.order, "bounce") : "direct path"];
  if (ray?.transmissions) path.push(`through ${count(ray.transmissions, "surface")}`);
  const alien = isAlien(mpcs, row) && ["alien", CAUSE_WORDS[mpcs.alien_cause?.[row]]].filter(Boolean).join(": ");
  const place = `${mpcs.node[row]} at ${mpcs.x[row].toFixed(2)} ${words.match(/\[(.*)\]/)[1]}`;
  return [place, path?.join(", "), alien].filter(Boolean).join("<br>");
}

function pairingTraces(frame) {
  const { mpcs, shown } = frame;
  const rows = [...mpcs.x.keys()].filter((row) => shown.includes(mpcs.observer[row]));
  const at = (row) => [mpcs.x[row], SIDES[mpcs.node[row]] * BAND - ROW * shown.indexOf(mpcs.observer[row])];
  const joined = (other, wanted, line) =>
    lines(rows.filter((row) => mpcs.node[row] === "A" && wanted(row)).map((row) => [at(row), at(other[row])]), { ...line });
  const colourOf = (row) => (isAlien(mpcs, row) ? (CAUSES[mpcs.alien_cause?.[row]] ?? INK) : NODES[mpcs.node[row]]);
  const marker = {
    size: rows.map((row) => (isAlien(mpcs, row) ? 8 : 7)),
    color: rows.map(colourOf),
    symbol: rows.map((row) => (isAlien(mpcs, row) ? "x" : "circle")),
    line: { color: "#fff", width: 0.5 },
  };
  return [
    joined(mpcs.match, (row) => mpcs.match?.[row] >= 0, { color: PALE, width: 6 }),
    ...Object.entries(CHOSEN).map(([verdict, [, , line]]) => joined(mpcs.partner, (row) => mpcs.verdict[row] === verdict, line)),
    dots(rows.map(at), marker, { customdata: rows, hovertext: rows.map((row) => about(frame, row)) }),
  ];
}

function drawLegend({ mpcs, method, answers }) {
  const pairs = answers.find((answer) => answer.name === method)?.paired !== undefined;
  const verdicts = !pairs ? [] : mpcs.match ? ["correct", "error", "both_alien"] : ["unknown"];
  legend("cirs-legend", [
    ["A, up", "dot", NODES.A],
    ["B, down", "dot", NODES.B],
    ...(mpcs.match ? [["alien", "cross", INK], ["true pair", "wide", PALE]] : []),
    ...verdicts.map((verdict) => [CHOSEN[verdict][0], CHOSEN[verdict][1], CHOSEN[verdict][2].color]),
  ]);
  const what = overview.source === "measured" ? "MPCs" : "CIRs";
  byId("cirs-title").textContent = pairs ? `${what}, as ${method} pairs them` : what;
}

function redraw() {
  const { frame } = session;
  if (!frame) return;
  drawLegend(frame);
  const ends = frame.links.flatMap((link) => [link.A.x, link.B.x]).flatMap((x) => (x.length ? [x[0], x.at(-1)] : []));
  const [first, last] = ends.length ? [Math.min(...ends), Math.max(...ends)] : [0, 1];
  const pad = 0.015 * (last - first) || 0.5;
  const names = frame.shown.map((observer) => frame.observer_names[observer].slice(0, 12));
  const isNew = !element.on;
  draw(element, [curve(frame, "A"), curve(frame, "B"), ...pairingTraces(frame)], {
    margin: { l: 14 + 8 * Math.max(...names.map((name) => name.length)), r: 6, t: 2, b: 32 },
    xaxis: axis({ range: [first - pad, last + pad], title: axisTitle(frame.axis) }),
    yaxis: axis({
      range: [ROW / 2 - ROW * names.length, ROW / 2],
      tickvals: names.map((_, index) => -ROW * index),
      ticktext: names.map((name) => `<b>${literal(name)}</b> `),
      tickfont: { color: INK, size: 12 },
      showgrid: false,
    }),
  });
  if (isNew && element.on) {
    element.on("plotly_hover", ({ points: [{ customdata: row }] }) => highlight([row, session.frame.mpcs.match?.[row]]));
    element.on("plotly_unhover", () => highlight(null));
  }
}

onFrame(redraw);
onResize(element, redraw);
