// The report's colours, which most eyes can tell apart.

export const INK = "#22262c";
export const GREY = "#6b7280";
export const GREEN = "#009e73";
export const RED = "#c8283c";
export const NODES = { A: "#0072b2", B: "#e07b00" };
export const CAUSES = {
  absent: INK,
  below_threshold: "#8e5ab5",
  merged: "#d6589f",
  cut: "#8a6d3b",
  spurious: RED,
};
export const VERDICTS = { good: "#4a98c9", wrong: RED, failed: "#434a55" };

const METHODS = [
  GREEN,
  "#8e5ab5",
  RED,
  "#3a9fd8",
  "#8a6d3b",
  "#e377b0",
  "#7d9b1f",
  "#1f4fa3",
  "#c9a00f",
  "#7b1e5a",
  "#0e8f9e",
  INK,
];

export const methodColour = (index) => METHODS[index % METHODS.length];

/** `colour` is #rrggbb. */
export const faded = (colour, opacity) =>
  `rgba(${[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16))},${opacity})`;
