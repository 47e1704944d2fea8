// The lines and marks that change during a drag, as plain SVG over Plotly's figures.
// Plotly needs about 20 ms to update a figure, which is too long for three of them at once.

import { byId } from "./dom.js";

const SYMBOLS = {
  dot: "M1,0A1,1 0 1 1 -1,0A1,1 0 1 1 1,0Z",
  cross: "M0,.4l.6,.6l.4,-.4l-.6,-.6l.6,-.6l-.4,-.4l-.6,.6l-.6,-.6l-.4,.4l.6,.6l-.6,.6l.4,.4Z",
  arrow: "M1.2,0L-1,.8L-1,-.8Z",
};

function shape(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

/** `toPixels` takes a point of the data. Each method returns an element; styles are SVG's attributes. */
export class Overlay {
  constructor(toPixels) {
    this.toPixels = toPixels;
  }

  lines(polylines, style) {
    const pixels = (point) => this.toPixels(point).map((value) => Math.round(value * 10) / 10);
    return shape("path", {
      d: polylines.map((points) => `M${points.map(pixels).join("L")}`).join(""),
      fill: "none",
      ...style,
    });
  }

  /** `tip` is shown while the pointer is over it. `turn` is anticlockwise, in radians. */
  mark(point, { symbol = "dot", radius, colour, hollow, turn = 0, tip }) {
    const transform = `translate(${this.toPixels(point)}) rotate(${(-turn * 180) / Math.PI}) scale(${radius})`;
    const [fill, stroke, width] = hollow ? ["#fff", colour, 1.8] : [colour, "#fff", 0.7];
    const element = shape("path", {
      class: "point",
      d: SYMBOLS[symbol],
      transform,
      fill,
      stroke,
      "stroke-width": width / radius,
    });
    if (tip) element.dataset.tip = tip;
    return element;
  }

  label(point, [right, down], text, fill) {
    const [x, y] = this.toPixels(point);
    return Object.assign(shape("text", { x: x + right, y: y + down, fill }), { textContent: text });
  }
}

document.addEventListener("pointerover", ({ target, clientX, clientY }) => {
  const tip = Object.assign(byId("tip"), { hidden: !target.dataset?.tip });
  if (tip.hidden) return;
  tip.textContent = target.dataset.tip;
  tip.style.left = `${Math.min(clientX + 12, innerWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${clientY - tip.offsetHeight - 8}px`;
});
