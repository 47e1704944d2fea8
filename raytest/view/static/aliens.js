// How many of the selected MPCs are aliens, and why.

import { CAUSES } from "./colours.js";
import { byId, key, make, refill } from "./dom.js";
import { onFrame, session } from "./session.js";
import { CAUSE_WORDS } from "./words.js";

function barOf(cause, number, aliens) {
  const style = `--colour: ${CAUSES[cause]}; --share: ${(100 * number) / (aliens || 1)}%`;
  return make(
    "div",
    { class: number ? "cause" : "cause none", "data-cause": cause, title: `alien_${cause} in the results` },
    make("span", {}, key("cross", CAUSES[cause]), CAUSE_WORDS[cause]),
    make("b", {}, number),
    make("div", { class: "bar", style }),
  );
}

onFrame(() => {
  const { mpcs, count, causes } = session.frame.aliens;
  byId("alien-count").replaceChildren(
    ...(count === null ? [] : [make("b", {}, count), " of "]),
    `${mpcs} MPCs`,
  );
  const unknown =
    count === null
      ? "These measurements do not say which MPCs match."
      : "Measurements do not tell the causes.";
  refill(byId("aliens"), [count, causes], () =>
    causes
      ? Object.entries(causes).map(([cause, number]) => barOf(cause, number, count))
      : [make("p", { class: "absent" }, unknown)],
  );
});
