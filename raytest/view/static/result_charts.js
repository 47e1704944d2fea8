// A run's map and charts.

import { buildingTraces, NO_PLACES } from "./buildings.js";
import { faded, GREY, INK, methodColour, VERDICTS } from "./colours.js";
import { byId, legend } from "./dom.js";
import { axis, axisTitle, dots, draw, lines, literal } from "./plot.js";
import { overview } from "./session.js";
import { Viewport } from "./viewport.js";
import { length, percent, round, statusWords, verdictOn } from "./words.js";

const TARGET_LINE = { color: GREY, width: 1, dash: "4px,3px" };
const LEAST_ERROR_M = 1e-4;
const FEW_DISTANCES = 12;
const MARGIN = { l: 56, r: 10, t: 6, b: 34 };

const distinct = (distances) => [...new Set(distances.map((metres) => Number(metres.toPrecision(3))))];

const about = (pair) =>
  `pair ${pair.pair}: ${literal(statusWords(pair))}<br>error ${length(pair.error_m)} at ${length(pair.distance_m)}` +
  (pair.alien_share === null ? "" : `<br>${percent(pair.alien_share)} aliens`);

const pairDots = (pairs, placeOf, marker) =>
  dots(
    pairs.map(placeOf),
    { line: { color: "#fff", width: 0.5 }, ...marker },
    { customdata: pairs.map(({ pair }) => pair), hovertext: pairs.map(about) },
  );

/** The bad pairs are drawn last, so that none is hidden. */
function byVerdict(pairs, placeOf) {
  const markers = {
    good: { size: 6, opacity: 0.6 },
    failed: { size: 7, symbol: "x", opacity: 0.8 },
    wrong: { size: 8 },
  };
  return Object.entries(markers).map(([verdict, marker]) =>
    pairDots(
      pairs.filter((pair) => verdictOn(pair) === verdict),
      placeOf,
      { color: VERDICTS[verdict], ...marker },
    ),
  );
}

export function drawMap({ sample, observers }, building, colouring) {
  Object.assign(byId("no-map"), { hidden: Boolean(building), textContent: NO_PLACES });
  const verdicts = [
    [`within ${round(overview.accuracy_m)} m`, "dot", VERDICTS.good],
    ["ok, but wrong", "dot", VERDICTS.wrong],
    ["failed", "cross", VERDICTS.failed],
  ];
  const shares = [
    [0, "#f3e9b5"],
    [0.5, "#41b6c4"],
    [1, "#1d2d83"],
  ];
  const entries =
    colouring === "aliens"
      ? shares.map(([share, colour]) => [`${percent(share)} aliens`, "dot", colour])
      : verdicts;
  legend("map-legend", [
    ...entries,
    ...(observers.length || building?.observers?.length ? [["observer", "square", INK]] : []),
  ]);
  if (!building) return;
  const placeOf = ({ x, y }) => [x, y];
  const color = sample.map((pair) => pair.alien_share);
  const pairs =
    colouring === "aliens"
      ? [pairDots(sample, placeOf, { size: 8, color, colorscale: shares, cmin: 0, cmax: 1 })]
      : byVerdict(sample, placeOf);
  const marks = dots(observers, {
    color: INK,
    size: 12,
    symbol: "square",
    line: { color: "#fff", width: 1.5 },
  });
  draw(
    byId("map"),
    [...buildingTraces(building), ...pairs, marks],
    new Viewport(byId("map"), building.bounds).layout(),
  );
}

/** A logarithmic axis, marked at the tested distances if they are few. */
function distanceAxis(distances) {
  const tested = distinct(distances).filter((metres) => metres > 0);
  const tickvals =
    tested.length <= FEW_DISTANCES
      ? tested
      : [0.01, 0.1, 1, 10, 100].flatMap((power) => [power, 2 * power, 5 * power]);
  return axis({
    type: "log",
    title: axisTitle("distance between the nodes [m]"),
    tickvals,
    ticktext: tickvals.map(String),
  });
}

export function drawErrors({ sample }) {
  const distances = sample.map((pair) => pair.distance_m);
  const errors = sample
    .filter((pair) => pair.error_m !== null)
    .map((pair) => Math.max(pair.error_m, LEAST_ERROR_M));
  const [low, high] = [Math.min, Math.max].map((end) => Math.log10(end(overview.accuracy_m, ...errors)));
  const top = Math.min(Math.ceil(high), 3);
  const powers = Array.from({ length: top - Math.floor(low) + 1 }, (_, step) => Math.floor(low) + step);
  const noAnswer = top + 0.12 * powers.length;
  // Pairs at one distance would hide each other.
  const spread = distinct(distances).length <= FEW_DISTANCES ? 0.3 : 0;
  const placeOf = ({ pair, distance_m, error_m }) => [
    Math.max(distance_m, 1e-3) * Math.exp(spread * (((pair * 0.618034) % 1) - 0.5)),
    error_m === null ? noAnswer : Math.min(Math.log10(Math.max(error_m, LEAST_ERROR_M)), top),
  ];
  const target = Math.log10(overview.accuracy_m);
  draw(byId("errors"), byVerdict(sample, placeOf), {
    margin: { ...MARGIN, l: 66 },
    xaxis: distanceAxis(distances),
    yaxis: axis({
      range: [powers[0] - 0.1, noAnswer + 0.2],
      tickvals: [...powers, noAnswer],
      ticktext: [...powers.map((power) => `${round(10 ** power)} m `), "no answer "],
    }),
    shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: target, y1: target, line: TARGET_LINE }],
  });
}

export function drawOutage({ curves, method }) {
  legend(
    "outage-legend",
    curves.map(({ name }, index) => [name, "line", methodColour(index)]),
  );
  const traces = curves.flatMap((curve, index) => {
    const [color, isChosen] = [methodColour(index), curve.name === method];
    const points = (column) =>
      curve.nominal_distance_m.map((metres, at) => [Math.max(metres, 1e-3), curve[column][at]]);
    const hovertext = curve.outage.map(
      (share, at) => `${literal(curve.name)}: ${percent(share)} of ${curve.pairs[at]} pairs`,
    );
    const line = { color, width: isChosen ? 3 : 1.2 };
    const band = [...points("outage_low"), ...points("outage_high").reverse()];
    return [
      ...(isChosen ? [lines([band], { width: 0 }, { fill: "toself", fillcolor: faded(color, 0.15) })] : []),
      dots(
        points("outage"),
        { color, size: isChosen ? 8 : 4 },
        { mode: "lines+markers", line, hovertext, meta: index, opacity: isChosen ? 1 : 0.65 },
      ),
    ];
  });
  const allowed = 1 - overview.probability;
  draw(byId("outage"), traces, {
    margin: { ...MARGIN, l: 40 },
    xaxis: distanceAxis(curves.flatMap((curve) => curve.nominal_distance_m)),
    yaxis: axis({ range: [-0.05, 1.05], tickformat: ".0%" }),
    shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: allowed, y1: allowed, line: TARGET_LINE }],
  });
}
