// What is drawn into the building, from above and in 3D.

import { methodColour, NODES } from "./colours.js";

export const isAlien = (mpcs, row) => mpcs.match?.[row] < 0;

/** Where the chosen method puts B, if it gives a position. */
export function chosenEstimate({ answers, method }) {
  const index = answers.findIndex((answer) => answer.name === method);
  return { estimate: answers[index]?.b, color: methodColour(Math.max(index, 0)) };
}

export function rayGroups({ rays, mpcs }) {
  return [true, false].flatMap((alien) =>
    Object.entries(NODES).map(([node, colour]) => {
      const own = rays.filter((ray) => mpcs.node[ray.mpc] === node && isAlien(mpcs, ray.mpc) === alien);
      return { colour, alien, polylines: own.map((ray) => ray.corners) };
    }),
  );
}
