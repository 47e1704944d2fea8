// The surroundings of the true B from above, with every method's answer.

import { faded, GREY, methodColour, NODES } from "./colours.js";
import { byId, legend, make, press } from "./dom.js";
import { Overlay } from "./overlay.js";
import { circle, onResize } from "./plot.js";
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
  legend("closeup-legend", [
    [target, "dashed", GREY],
    ["95 %, or distance", "line", GREY],
    ["failed", "ring", GREY],
  ]);
  const { clientWidth: width, clientHeight: height } = element.parentNode;
  if (!height) return;
  const [scale, half] = [height / 2 / halfHeight, [(halfHeight * width) / height, halfHeight]];
  const overlay = new Overlay(([x, y]) => [width / 2 + x * scale, height / 2 - y * scale]);
  const fromB = (place) => place.map((value, index) => value - frame.b[index]);
  const a = fromB(frame.a);

  /** What lies outside the figure becomes an arrow at its rim. */
  function mark([x, y], style, label) {
    const beyond = Math.max(Math.abs(x) / half[0] / RIM, Math.abs(y) / half[1] / RIM, 1);
    const place = [x / beyond, y / beyond];
    const arrow = beyond > 1 && { symbol: "arrow", turn: Math.atan2(y, x), radius: 5.5 };
    const text = label
      ? [overlay.label(place, [x > 0 ? -13 : 13, y > 0 ? 11 : -11], label, style.colour)]
      : [];
    return [overlay.mark(place, { ...style, ...arrow }), ...text];
  }

  const regions = [
    overlay.lines([circle([0, 0], overview.accuracy_m)], {
      stroke: GREY,
      "stroke-dasharray": "4 3",
      fill: "#f6f8fa",
    }),
    overlay.lines([[a, [0, 0]]], { stroke: faded(NODES.A, 0.35) }),
  ];
  const marks = [
    ...mark(a, { colour: NODES.A, radius: 6, tip: "node A" }, "A"),
    ...mark([0, 0], { colour: NODES.B, radius: 8, tip: "the true B" }, "B"),
  ];
  frame.answers.forEach((answer, index) => {
    const [colour, hollow, isChosen] = [
      methodColour(index),
      answer.status !== "ok",
      answer.name === frame.method,
    ];
    const tip = `${answer.name}: ${statusWords(answer)}, error ${length(answer.error_m)}`;
    const line = {
      stroke: colour,
      "stroke-width": isChosen ? 1.8 : 1,
      "stroke-dasharray": hollow ? 2 : "none",
    };
    if (answer.ellipse)
      regions.push(
        overlay.lines([answer.ellipse.map(fromB)], { ...line, fill: faded(colour, isChosen ? 0.09 : 0) }),
      );
    if (answer.b) marks.push(...mark(fromB(answer.b), { colour, radius: 4.5, hollow, tip }));
    else if (answer.distance_m != null && answer.role !== "stored")
      regions.push(overlay.lines([arc(answer.distance_m, a, Math.hypot(...half))], line));
    if (answer.mirror_b)
      marks.push(
        ...mark(fromB(answer.mirror_b), { colour, radius: 4.5, hollow, tip: `${tip}\nits mirror image` }),
      );
  });
  element.replaceChildren(...regions, ...marks);
}

for (const factor of ZOOMS) {
  const metres = factor * overview.accuracy_m;
  const button = make(
    "button",
    {
      "aria-pressed": metres === halfHeight,
      title: "The height of this figure",
      onclick() {
        halfHeight = metres;
        press(byId("zoom").children, button);
        redraw();
      },
    },
    `${round(2 * metres)} m`,
  );
  byId("zoom").append(button);
}
onFrame(redraw);
onResize(element.parentNode, redraw);
