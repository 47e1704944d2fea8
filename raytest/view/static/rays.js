// The rays of a frame, in groups that are drawn alike.

import { NODES } from "./colours.js";

export const isAlien = (mpcs, row) => mpcs.match?.[row] < 0;

export function rayGroups({ rays, mpcs }) {
  return [true, false].flatMap((alien) =>
    Object.entries(NODES).map(([node, colour]) => {
      const own = rays.filter((ray) => mpcs.node[ray.mpc] === node && isAlien(mpcs, ray.mpc) === alien);
      return { colour, alien, polylines: own.map((ray) => ray.corners) };
    }),
  );
}
