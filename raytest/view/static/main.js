// The bar at the top, and the start. Each part of the page listens to the session by itself.

import "./aliens.js";
import "./answers.js";
import "./heights.js";
import "./cirs.js";
import "./closeup.js";
import "./controls.js";
import "./observers.js";
import "./solid.js";
import { byId, make, press, refill } from "./dom.js";
import { startResults } from "./results.js";
import { download, showError } from "./server.js";
import { onFrame, onState, open, overview, session } from "./session.js";
import { count } from "./words.js";

const isEditable = overview.source === "plan";
const startingEdits = overview.opening.edits;

function showPage(page) {
  for (const each of ["pair", "results"]) byId(`${each}-page`).hidden = each !== page;
  for (const id of ["save", "reset"]) byId(id).hidden = page !== "pair" || !isEditable;
  press(byId("tabs").children, byId(`tab-${page}`));
}

function openPair(state) {
  showPage("pair");
  open(state);
}

function describe() {
  const { kind, name, pairs, pairs_done: done, source } = overview;
  const size =
    done && done < pairs ? `${done.toLocaleString("en")} of ${count(pairs, "pair")}` : count(pairs, "pair");
  document.title = `${name} · raytest view`;
  byId("name").textContent = name;
  byId("facts").textContent = kind === "plan" ? "plan" : `${isEditable ? "" : source} ${kind}, ${size}`;
  if (isEditable) return;
  byId("projection").hidden = true;
  byId("drag-hint").previousElementSibling.textContent = source === "measured" ? "Nodes" : "Building";
  byId("drag-hint").textContent =
    source === "measured" ? "A measured pair can be replayed, but not moved, changed or saved." : "";
}

onFrame(() => {
  const notes = [...session.frame.notes, ...(session.building?.warnings ?? [])];
  refill(byId("notes"), notes, () => notes.map((note) => make("li", {}, note)));
  if (isEditable && overview.kind !== "plan") {
    const { plan, pair, edited } = session.frame;
    byId("drag-hint").previousElementSibling.textContent =
      `Pair ${pair} in ${plan}${edited ? ", edited" : ""}`;
  }
});
onState(() => {
  byId("save").disabled = false;
  byId("reset").disabled = JSON.stringify(session.state.edits) === JSON.stringify(startingEdits);
});
byId("save").addEventListener("click", () => download("save", session.state).catch(showError));
byId("reset").addEventListener("click", () => open({ ...session.state, edits: startingEdits }));
byId("tab-results").addEventListener("click", () => showPage("results"));
byId("tab-pair").addEventListener("click", () =>
  session.state ? showPage("pair") : openPair(overview.opening),
);

describe();
if (overview.kind === "run") {
  byId("tabs").hidden = byId("report").hidden = false;
  showPage("results");
  startResults(openPair);
} else {
  openPair(overview.opening);
}
