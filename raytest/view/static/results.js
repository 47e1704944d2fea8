// The page of a run's results: its controls, its worst pairs, and what a click does.

import { buildingOf } from "./buildings.js";
import { byId, field, make, offer } from "./dom.js";
import { onResize } from "./plot.js";
import { drawErrors, drawMap, drawOutage } from "./result_charts.js";
import { ask, latestOnly } from "./server.js";
import { overview } from "./session.js";
import { count, length, percent, round, statusWords, verdictOn } from "./words.js";

const query = { point: 0 };
const clickable = new WeakSet();
let results, building, openPair;

const update = latestOnly(
  async () => {
    const found = await ask("results", query);
    return [found, await buildingOf(found.plan)];
  },
  (answer) => {
    [results, building] = answer;
    showControls();
    showWorst();
    drawCharts();
  },
);

function select(changes) {
  Object.assign(query, changes);
  update();
}

const replay = (pair) => openPair({ pair, point: results.point, method: results.method });

function showControls() {
  const named = (names) => names.map((name) => [name, name]);
  offer(byId("result-method"), named(results.curves.map(({ name }) => name)), results.method);
  offer(byId("result-plan"), named(results.plans), results.plan);
  offer(byId("result-point"), [...overview.points.entries()], results.point);
  byId("result-plan").parentNode.hidden = results.plans.length < 2;
  byId("result-point").parentNode.hidden = overview.points.length < 2;
  byId("colouring").parentNode.hidden =
    !building || results.sample.every((pair) => pair.alien_share === null);
  const { pairs, outages, failed } = results.counts;
  const shares = `: ${(outages - failed).toLocaleString("en")} wrong and ${failed.toLocaleString("en")} failed, of ${count(pairs, "pair")}`;
  byId("counts").replaceChildren(make("b", {}, results.method), shares);
  const sampled = results.sample.length < pairs ? `A random ${count(results.sample.length, "pair")}. ` : "";
  byId("map-hint").textContent = building
    ? `${sampled}Each pair stands halfway between its nodes. Click one to replay it.`
    : sampled;
  byId("outage-hint").textContent =
    `Failed, or off by over ${round(overview.accuracy_m)} m. The band is the 95 % interval.`;
}

function showWorst() {
  const number = (text) => make("td", { class: "number" }, text);
  const rowOf = (pair) =>
    make(
      "tr",
      { "data-pair": pair.pair, onclick: () => replay(pair.pair) },
      make("td", {}, make("button", { title: "Replay it" }, pair.pair)),
      make("td", {}, make("span", { class: `status ${verdictOn(pair)}` }, statusWords(pair))),
      ...[length(pair.distance_m), length(pair.error_m), percent(pair.alien_share)].map(number),
    );
  byId("worst").replaceChildren(...results.worst.map(rowOf));
}

function onClick(id, act) {
  const figure = byId(id);
  if (!figure.on || clickable.has(figure)) return;
  clickable.add(figure);
  figure.on("plotly_click", ({ points: [point] }) => act(point));
}

function drawCharts() {
  if (!results) return;
  drawMap(results, building, byId("colouring").value);
  drawErrors(results);
  drawOutage(results);
  for (const id of ["map", "errors"]) onClick(id, (point) => replay(point.customdata));
  onClick("outage", (point) => select({ method: results.curves[point.data.meta].name }));
}

/** `open` gets the state of a pair that was clicked. */
export function startResults(open) {
  openPair = open;
  const chooser = (id, onchange) => make("select", { id, onchange: ({ target }) => onchange(target.value) });
  byId("results-controls").append(
    field(
      "Method",
      chooser("result-method", (method) => select({ method })),
    ),
    field(
      "Plan",
      chooser("result-plan", (plan) => select({ plan })),
    ),
    field(
      "Point of the sweep",
      chooser("result-point", (point) => select({ point: Number(point) })),
    ),
    field("Map shows", chooser("colouring", drawCharts)),
    make("span", { id: "counts" }),
  );
  offer(
    byId("colouring"),
    [
      ["errors", "wrong and failed pairs"],
      ["aliens", "share of aliens"],
    ],
    "errors",
  );
  onResize(byId("map"), drawCharts);
  update();
}
