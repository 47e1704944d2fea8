// The surroundings of the true B from above, with every method's answer.

import { faded, GREY, methodColour, NODES } from "./colours.js";
import { byId, legend, make, press } from "./dom.js";
import { axis, circle, dots, draw, lines, literal, NO_MARGIN, onResize } from "./plot.js";
import { onFrame, overview, session } from "./session.js";
import { length, round, statusWords } from "./words.js";

const ZOOMS = [0.25, 1.5, 10];
const RIM = 0.92;
const element = byId("closeup");
let halfHeight = ZOOMS[1] * overview.accuracy_m;

/** An answer that is only a distance lies anywhere on a sphere about A. This is its cut at B's height. */
function arc(distance, a, reach) {
  const radius = Math.sqrt(Math.max(distance ** 2 - a[2] ** 2, 0));
  const [towards, half] = [Math.atan2(-a[1], -a[0]), Math.min(Math.PI, (2 * reach) / radius)];
  return circle(a, radius, towards - half, towards + half);
}

function redraw() {
  const { frame } = session;
  if (!frame) return;
  const target = `within ${round(overview.accuracy_m)} m`;
  legend("closeup-legend", [[target, "dashed", GREY], ["95 %, or distance", "line", GREY], ["failed", "ring", GREY]]);
  const half = [(halfHeight * element.clientWidth) / element.clientHeight, halfHeight];
  const fromB = (place) => place.map((value, index) => value - frame.b[index]);
  const a = fromB(frame.a);
  const traces = [
    lines([circle([0, 0], overview.accuracy_m)], { color: GREY, width: 1, dash: "4px,3px" }, { fill: "toself", fillcolor: "#f6f8fa" }),
    lines([[a, [0, 0]]], { color: faded(NODES.A, 0.35), width: 1 }),
  ];
  const marks = [
    { place: a, color: NODES.A, size: 11, text: "A", hover: "node A" },
    { place: [0, 0], color: NODES.B, size: 16, text: "B", hover: "the true B" },
  ];
  frame.answers.forEach((answer, index) => {
    const color = methodColour(index);
    const hover = `${literal(answer.name)}: ${literal(statusWords(answer))}, error ${length(answer.error_m)}`;
    const failed = answer.status !== "ok";
    const isChosen = answer.name === frame.method;
    const line = { color, width: isChosen ? 1.8 : 1, dash: failed ? "2px,2px" : "solid" };
    if (answer.ellipse) traces.push(lines([answer.ellipse.map(fromB)], line, { fill: "toself", fillcolor: faded(color, isChosen ? 0.09 : 0) }));
    if (answer.b) marks.push({ place: fromB(answer.b), color, size: 9, failed, hover });
    else if (answer.distance_m != null && answer.role !== "stored") traces.push(lines([arc(answer.distance_m, a, Math.hypot(...half))], line));
    if (answer.mirror_b) marks.push({ place: fromB(answer.mirror_b), color, size: 9, failed, hover: `${hover}<br>its mirror image` });
  });
  draw(element, [...traces, markTrace(marks, half)], {
    margin: { ...NO_MARGIN },
    xaxis: axis({ range: [-half[0], half[0]], visible: false }),
    yaxis: axis({ range: [-half[1], half[1]], visible: false }),
  });
}

/** What lies outside the figure becomes an arrow at its rim. */
function markTrace(marks, half) {
  const beyond = marks.map(({ place: [x, y] }) => Math.max(Math.abs(x) / half[0] / RIM, Math.abs(y) / half[1] / RIM, 1));
  const marker = {
    color: marks.map((mark) => (mark.failed ? "#fff" : mark.color)),
    size: marks.map((mark, index) => (beyond[index] > 1 ? 12 : mark.size)),
    symbol: beyond.map((factor) => (factor > 1 ? "arrow" : "circle")),
    angle: marks.map(({ place: [x, y] }) => (Math.atan2(x, y) * 180) / Math.PI),
    line: { color: marks.map((mark) => (mark.failed ? mark.color : "#fff")), width: marks.map((mark) => (mark.failed ? 1.8 : 1)) },
  };
  return dots(marks.map(({ place: [x, y] }, index) => [x / beyond[index], y / beyond[index]]), marker, {
    mode: "markers+text",
    text: marks.map((mark) => mark.text ?? ""),
    textposition: marks.map(({ place: [x, y] }) => `${y > 0 ? "bottom" : "top"} ${x > 0 ? "left" : "right"}`),
    textfont: { color: marks.map((mark) => mark.color), size: 12, weight: 700 },
    hovertext: marks.map((mark) => mark.hover),
  });
}

for (const factor of ZOOMS) {
  const metres = factor * overview.accuracy_m;
  const button = make("button", {
    "aria-pressed": metres === halfHeight,
    title: "The height of this figure",
    onclick() {
      halfHeight = metres;
      press(byId("zoom").children, button);
      redraw();
    },
  }, `${round(2 * metres)} m`);
  byId("zoom").append(button);
}
onFrame(redraw);
onResize(element, redraw);
