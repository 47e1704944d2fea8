// The building in 3D, without its ceiling. The plan stays in a corner, for dragging.

import { INK, NODES } from "./colours.js";
import { byId, press } from "./dom.js";
import { dots, draw, lines, NO_MARGIN, onResize } from "./plot.js";
import { chosenEstimate, rayGroups } from "./rays.js";
import { onFrame, session } from "./session.js";

const IN_3D = { type: "scatter3d" };
const element = byId("solid");
const meshesOf = new WeakMap();

function meshes(building) {
  if (!meshesOf.has(building)) {
    const surfaces = building.surfaces.map(({ colour, vertices: [x, y, z], faces: [i, j, k] }) => ({
      type: "mesh3d",
      x,
      y,
      z,
      i,
      j,
      k,
      color: colour ?? "#efede6",
      opacity: colour ? 0.22 : 1,
      flatshading: true,
      lighting: { ambient: colour ? 0.85 : 1, diffuse: colour ? 0.4 : 0, specular: 0, fresnel: 0 },
      hoverinfo: "skip",
    }));
    const feet = building.outline.map((ends) => ends.map((end) => [...end, building.heights_m[0] + 0.01]));
    meshesOf.set(building, [...surfaces, lines(feet, { color: "#7d838c", width: 2 }, IN_3D)]);
  }
  return meshesOf.get(building);
}

function sceneOf({ bounds: [west, south, east, north], heights_m: [floor, ceiling] }) {
  const ranges = [
    [west, east],
    [south, north],
    [floor, ceiling],
  ].map(([low, high]) => [low - 0.3, high + 0.3]);
  const sides = ranges.map(([low, high]) => high - low);
  const [x, y, z] = sides.map((side) => (2.5 * side) / Math.hypot(...sides));
  const [xaxis, yaxis, zaxis] = ranges.map((range) => ({ range, visible: false }));
  const camera = { eye: { x: -0.45, y: -1.7, z: 1.45 }, center: { x: -0.02, y: 0, z: -0.3 } };
  return {
    xaxis,
    yaxis,
    zaxis,
    camera,
    aspectmode: "manual",
    aspectratio: { x, y, z },
    dragmode: "turntable",
    hovermode: false,
  };
}

function redraw() {
  const { frame, building } = session;
  if (!building?.surfaces || !element.clientWidth) return;
  const places = [frame.a, frame.b, ...frame.observers];
  const colours = [NODES.A, NODES.B, ...frame.observers.map(() => INK)];
  const labels = {
    mode: "markers+text",
    text: ["A", "B", ...frame.observer_names],
    textfont: { size: 14, weight: 700, color: colours },
  };
  const { estimate, color } = chosenEstimate(frame);
  const traces = [
    ...meshes(building),
    ...rayGroups(frame).map(({ colour, alien, polylines }) =>
      lines(polylines, { color: colour, width: alien ? 1 : 3 }, IN_3D),
    ),
    lines(
      places.map((place) => [place, place.with(2, building.heights_m[0])]),
      { color: INK, width: 2 },
      IN_3D,
    ),
    dots(
      estimate ? [frame.a, estimate] : [],
      { color, size: 4 },
      { ...IN_3D, mode: "lines+markers", line: { color, width: 5 } },
    ),
    dots(places, { color: colours, size: 6 }, { ...IN_3D, ...labels }),
  ];
  draw(element, traces, { scene: sceneOf(building), margin: { ...NO_MARGIN }, uirevision: frame.plan });
}

for (const button of byId("projection").children) {
  button.addEventListener("click", () => {
    press(byId("projection").children, button);
    byId("stage").classList.toggle("solid", button.id === "in-3d");
  });
}
onFrame(redraw);
onResize(element, redraw);
