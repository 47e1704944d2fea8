// A slider for the height of A, of B and of each observer that is drawn.

import { byId, make, refill } from "./dom.js";
import { colourOf, labelOf, move, nameOf, placeOf } from "./movables.js";
import { observers, onState, session } from "./session.js";

function sliderOf(id, [floor, ceiling]) {
  const input = make("input", {
    id: `height-${id}`,
    type: "range",
    min: Math.ceil(floor * 100) / 100,
    max: Math.floor(ceiling * 100) / 100,
    step: 0.01,
    "aria-label": `height of ${nameOf(id)}`,
    oninput: () => move(id, placeOf(id).with(2, input.valueAsNumber)),
  });
  return make(
    "label",
    { style: `--colour: ${colourOf(id)}` },
    make("b", {}, labelOf(id)),
    input,
    make("output"),
  );
}

onState(() => {
  const limits = session.building?.heights_m;
  if (!limits) return;
  const ids = ["a", "b", ...session.frame.shown.filter((observer) => observer < observers().length)];
  const title = make("span", { style: `--count: ${ids.length}` }, "height z [m]");
  refill(byId("heights"), [ids, limits], () => [title, ...ids.map((id) => sliderOf(id, limits))]);
  for (const id of ids) {
    const input = byId(`height-${id}`);
    const height = placeOf(id)[2];
    refill(input.nextSibling, height, () => {
      Object.assign(input, { value: height, title: `${height.toFixed(2)} m` });
      return [height.toFixed(1)];
    });
  }
});
