// Choosing the observers that are drawn, and adding or removing one.

import { isInside } from "./buildings.js";
import { byId, make, refill } from "./dom.js";
import { placeOf } from "./movables.js";
import { circle } from "./plot.js";
import { choose, edit, observers, onFrame, overview, session, show } from "./session.js";

const RADII_M = [3, 1.5, 0.5, 0.1];

function toggle(observer) {
  const others = session.frame.shown.filter((each) => each !== observer);
  if (others.length === session.frame.shown.length) show(observer);
  else if (others.length) choose({ shown: others });
}

/** Near A, and as far as possible from B and the other observers. */
function freePlace() {
  const a = placeOf("a");
  const spots = RADII_M.flatMap((radius) => circle(a, radius)).filter((spot) =>
    isInside(session.building, spot),
  );
  const room = ([x, y]) =>
    Math.min(...[a, placeOf("b"), ...observers()].map((other) => Math.hypot(other[0] - x, other[1] - y)));
  const [best = a] = spots.sort((one, other) => room(other) - room(one));
  return [best[0], best[1], observers()[0][2]];
}

byId("add-observer").addEventListener("click", () => {
  edit({ observers: [...observers(), freePlace()] });
  show(observers().length - 1);
});
byId("remove-observer").addEventListener("click", () => {
  if (observers().length > 1) edit({ observers: observers().slice(0, -1) });
});
byId("observer-count").hidden = overview.source !== "plan";

onFrame(() => {
  const { observer_names: names, shown } = session.frame;
  const chip = (name, index) =>
    make("button", { title: `Show or hide observer ${name}`, onclick: () => toggle(index) }, name);
  refill(byId("observers"), names, () => names.map(chip));
  [...byId("observers").children].forEach((each, index) =>
    each.setAttribute("aria-pressed", shown.includes(index)),
  );
});
