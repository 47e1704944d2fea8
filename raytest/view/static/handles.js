// The buttons on the plan by which A, B and the observers are dragged, or moved with the arrow keys.

import { isInside } from "./buildings.js";
import { byId, make, refill } from "./dom.js";
import { colourOf, isNode, labelOf, move, nameOf, placeOf } from "./movables.js";
import { observers, overview, session, show } from "./session.js";

const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const STEP_M = 0.1;
let viewport;

function moveTo(id, spot) {
  const rounded = spot.map((value) => Math.round(value * 1000) / 1000);
  if (isInside(session.building, rounded)) move(id, [...rounded, placeOf(id)[2]]);
}

function handleOf(id) {
  let grip;
  const handle = make(
    "button",
    {
      id: `handle-${id}`,
      class: isNode(id) ? "handle" : "handle observer",
      style: `--colour: ${colourOf(id)}`,
      "aria-label": nameOf(id),
      onpointerdown(event) {
        if (handle.disabled) return;
        grip = viewport.toMetres(event).map((value, axis) => placeOf(id)[axis] - value);
        handle.setPointerCapture(event.pointerId);
        if (!isNode(id)) show(id);
      },
      onpointermove(event) {
        if (!handle.hasPointerCapture(event.pointerId)) return;
        moveTo(
          id,
          viewport.toMetres(event).map((value, axis) => value + grip[axis]),
        );
      },
      onkeydown(event) {
        if (!(event.key in STEPS)) return;
        event.preventDefault();
        moveTo(
          id,
          STEPS[event.key].map((step, axis) => placeOf(id)[axis] + step * STEP_M),
        );
      },
    },
    labelOf(id),
  );
  handle.disabled = overview.source !== "plan";
  return handle;
}

export function placeHandles(current) {
  viewport = current;
  const ids = [...observers().keys(), "a", "b"];
  refill(byId("handles"), ids, () => ids.map(handleOf));
  for (const id of ids) {
    const handle = byId(`handle-${id}`);
    const [left, top] = viewport.toPixels(placeOf(id));
    handle.style.transform = `translate(${left}px, ${top}px)`;
    handle.title = `${nameOf(id)} at ${placeOf(id)
      .map((value) => value.toFixed(2))
      .join(", ")} m`;
    handle.classList.toggle("shown", session.frame.shown.includes(id));
  }
}
