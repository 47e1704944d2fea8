// The table of methods.

import { methodColour } from "./colours.js";
import { byId, key, make, refill } from "./dom.js";
import { choose, onFrame, overview, session } from "./session.js";
import { length, NOTHING, percent, round, statusWords, verdictOn } from "./words.js";

const ROLES = { oracle: "with an oracle", rival: "simple rival", guess: "guess", stored: "as stored" };
const COLUMNS = ["distance", "error", "claim", "belief", "pairs"];

function rowOf({ name, role }, index) {
  const label = make(
    "td",
    { title: overview.methods[name] },
    key("dot", methodColour(index)),
    make("button", {}, name),
  );
  label.append(make("small", {}, ROLES[role] ?? ""));
  const cells = COLUMNS.map((column) => make("td", { class: `number ${column}` }));
  const onclick = () => role === "stored" || choose({ method: name });
  return make(
    "tr",
    { class: role, "data-method": name, onclick },
    label,
    make("td", {}, make("span")),
    ...cells,
  );
}

function claim({ radius_m, interval_m }) {
  if (radius_m !== undefined) return `± ${length(radius_m)}`;
  return interval_m ? `${interval_m.map((end) => end.toFixed(2)).join("–")} m` : NOTHING;
}

/** The least scrolling that shows the row below the table's head. */
function scrolledTo(row) {
  const { scrollTop, clientHeight } = row.closest(".scroll");
  return Math.min(
    Math.max(scrollTop, row.offsetTop + row.offsetHeight - clientHeight),
    row.offsetTop - row.offsetHeight,
  );
}

function fill(row, answer) {
  const [, { firstChild: status }, distance, error, claimed, belief, pairs] = row.cells;
  const isChosen = answer.name === session.frame.method;
  if (isChosen && !row.classList.contains("chosen")) row.closest(".scroll").scrollTop = scrolledTo(row);
  row.classList.toggle("chosen", isChosen);
  Object.assign(status, { className: `status ${verdictOn(answer)}`, textContent: statusWords(answer) });
  distance.textContent = answer.distance_m == null ? NOTHING : `${answer.distance_m.toFixed(3)} m`;
  error.textContent = length(answer.error_m);
  error.classList.toggle("wrong", answer.error_m > overview.accuracy_m);
  claimed.textContent = claim(answer);
  belief.textContent = percent(answer.probability);
  belief.title = answer.tolerance_m ? `that it is within ${round(answer.tolerance_m)} m` : "";
  pairs.textContent =
    answer.paired === undefined ? NOTHING : `${answer.paired_correctly ?? "?"} of ${answer.paired}`;
}

onFrame(() => {
  const { answers, distance_m } = session.frame;
  refill(
    byId("answers"),
    answers.map(({ name, role }) => [name, role]),
    () => answers.map(rowOf),
  );
  answers.forEach((answer, index) => fill(byId("answers").rows[index], answer));
  byId("truth").replaceChildren("true distance ", make("b", {}, `${distance_m.toFixed(3)} m`));
});
