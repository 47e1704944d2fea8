// The building from above. It is drawn once, and the rays lie over it.

import { buildingTraces, NO_PLACES } from "./buildings.js";
import { GREY, INK, NODES } from "./colours.js";
import { byId, legend } from "./dom.js";
import { placeHandles } from "./handles.js";
import { Overlay } from "./overlay.js";
import { draw, onResize } from "./plot.js";
import { chosenEstimate, rayGroups } from "./rays.js";
import { onFrame, onState, session } from "./session.js";
import { Viewport } from "./viewport.js";

const MOST_MATERIALS = 6;
const element = byId("plan");
let viewport, drawnBuilding, highlighted, held;

function drawBuilding() {
  draw(byId("plan-building"), buildingTraces(session.building), viewport.layout(), { staticPlot: true });
}

function drawRays() {
  const { frame } = session;
  const { estimate, color } = chosenEstimate(frame);
  const picked = frame.rays.filter((ray) => highlighted?.includes(ray.mpc)).map((ray) => ray.corners);
  const overlay = new Overlay((point) => viewport.toPixels(point));
  byId("plan-rays").replaceChildren(
    ...rayGroups(frame).map(({ colour, alien, polylines }) =>
      overlay.lines(polylines, { stroke: colour, class: alien ? "alien" : "ray" }),
    ),
    overlay.lines(picked, { stroke: INK, class: "bold" }),
    ...(estimate
      ? [
          overlay.lines([[frame.a, estimate]], { stroke: color, class: "bold" }),
          overlay.mark(estimate, { radius: 5, colour: color }),
        ]
      : []),
  );
  const rays = [
    ["to A", "line", NODES.A],
    ["to B", "line", NODES.B],
    ["alien", "dashed", GREY],
  ];
  const walls = session.building.walls
    ?.slice(0, MOST_MATERIALS)
    .map((wall) => [wall.material, "wide", wall.colour]);
  const nodes = [
    ...frame.node_names.map((name, at) => [`node ${name}`, "dot", NODES["AB"[at]]]),
    ["other nodes", "dot", "#b9bec6"],
    ...(session.building.observers?.length ? [["observer", "square", INK]] : []),
  ];
  legend("plan-legend", [
    ...(walls ? rays : nodes),
    ...(estimate ? [[frame.method, "dot", color]] : []),
    ...(walls ?? []),
  ]);
}

function redraw() {
  if (!viewport) return;
  viewport.measure();
  drawBuilding();
  drawRays();
  placeHandles(viewport);
}

/** Draws the rays of these rows of the frame's MPCs in bold. */
export function highlight(rows) {
  highlighted = rows;
  if (viewport) drawRays();
}

onFrame(() => {
  const { building } = session;
  element.hidden = !building;
  Object.assign(byId("no-building"), { hidden: Boolean(building), textContent: NO_PLACES });
  highlighted = null;
  if (!building) return;
  if (building === drawnBuilding) return drawRays();
  viewport = new Viewport(element, (drawnBuilding = building).bounds);
  redraw();
});
onState(() => viewport && placeHandles(viewport));
onResize(element, redraw);

element.addEventListener("wheel", (event) => {
  event.preventDefault();
  viewport?.zoomAt(event, Math.exp(-event.deltaY / 400));
  redraw();
});
element.addEventListener("pointerdown", (event) => {
  if (!viewport || event.target.closest(".handle")) return;
  held = viewport.toMetres(event);
  element.setPointerCapture(event.pointerId);
});
element.addEventListener("pointermove", (event) => {
  if (!element.hasPointerCapture(event.pointerId)) return;
  viewport.hold(held, event);
  redraw();
});
element.addEventListener("dblclick", () => {
  viewport?.reset();
  redraw();
});
