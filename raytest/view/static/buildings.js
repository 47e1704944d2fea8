// The buildings, fetched once each, and how they look from above.

import { GREY, INK } from "./colours.js";
import { dots, lines } from "./plot.js";
import { ask } from "./server.js";

const fetched = new Map();

/** Null for the statistical channel. Measurements have nodes in place of walls. */
export async function buildingOf(plan) {
  if (!fetched.has(plan)) fetched.set(plan, await ask("building", { plan }));
  return fetched.get(plan);
}

export const NO_PLACES =
  "The statistical channel has no building. Its pairs can be replayed, but not moved, changed or saved.";

export function buildingTraces(building) {
  if (building.nodes) {
    return [
      dots(building.nodes, { color: "#b9bec6", size: building.nodes.length > 500 ? 3 : 7 }),
      dots(building.observers, { color: INK, size: 10, symbol: "square" }),
    ];
  }
  const area = (rings, fillcolor, width = 0) =>
    lines(rings, { width, color: GREY }, { fill: "toself", fillcolor });
  return [
    area(building.footprint, "#e6e7e9"),
    area(building.free_space, "#fbfaf6"),
    area(building.obstacles, "#c6cad1", 0.5),
    lines(building.outline, { color: "#2b2f36", width: 1 }),
    ...building.walls.map((wall) => lines(wall.segments, { color: wall.colour, width: 2.5 })),
  ];
}

export function isInside(building, [x, y]) {
  let inside = false;
  for (const ring of building.footprint) {
    for (let index = 1; index < ring.length; index++) {
      const [[x0, y0], [x1, y1]] = [ring[index - 1], ring[index]];
      if (y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0)) inside = !inside;
    }
  }
  return inside;
}
