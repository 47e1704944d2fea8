// What all Plotly figures share.

import { GREY, INK } from "./colours.js";

const FONT = { family: getComputedStyle(document.body).fontFamily, size: 11, color: GREY };

/** Plotly reads tags and links in its labels. Every text from a user's file passes through this. */
export const literal = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const axis = (more) => ({
  gridcolor: "#eef0f3",
  zeroline: false,
  fixedrange: true,
  automargin: false,
  ...more,
});
export const axisTitle = (text) => ({ text, standoff: 4, font: { size: 11 } });
export const NO_MARGIN = { l: 0, r: 0, t: 0, b: 0 };

/** Fills the element. A hidden one is left as it is. */
export function draw(element, traces, layout, config = {}) {
  const { clientWidth: width, clientHeight: height } = element;
  if (width < 10 || height < 10) return;
  const shared = {
    width,
    height,
    font: FONT,
    showlegend: false,
    dragmode: false,
    hovermode: "closest",
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    hoverlabel: { bgcolor: INK, bordercolor: INK, font: { ...FONT, color: "#fff", size: 12 }, align: "left" },
  };
  window.Plotly.react(
    element,
    traces,
    { ...shared, ...layout },
    { displayModeBar: false, showTips: false, ...config },
  );
}

/** Many polylines as one trace, with gaps between them. */
export function lines(polylines, line, more = {}) {
  const along = (index) => polylines.flatMap((points) => [...points.map((point) => point[index]), null]);
  const height = more.type === "scatter3d" ? { z: along(2) } : {};
  return { x: along(0), y: along(1), ...height, mode: "lines", hoverinfo: "skip", line, ...more };
}

export function dots(points, marker, more = {}) {
  const along = (index) => points.map((point) => point[index]);
  const height = more.type === "scatter3d" ? { z: along(2) } : {};
  const hoverinfo = more.hovertext ? "text" : "skip";
  return {
    x: along(0),
    y: along(1),
    ...height,
    mode: "markers",
    hoverinfo,
    marker: { opacity: 1, ...marker },
    ...more,
  };
}

export function circle([x, y], radius, from = 0, to = 2 * Math.PI) {
  const angles = Array.from({ length: 65 }, (_, step) => from + ((to - from) * step) / 64);
  return angles.map((angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)]);
}

export function onResize(element, redraw) {
  new ResizeObserver(() => redraw()).observe(element);
}
