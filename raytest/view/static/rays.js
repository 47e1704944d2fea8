// The rays of a frame, in groups that are drawn alike.

import { faded, NODES } from "./colours.js";
import { lines } from "./plot.js";

export const isAlien = (mpcs, row) => mpcs.match?.[row] < 0;

/** `more` is added to each trace. */
export function rayTraces({ rays, mpcs }, width, more) {
  return Object.entries(NODES).flatMap(([node, colour]) =>
    [false, true].map((alien) => {
      const own = rays.filter((ray) => mpcs.node[ray.mpc] === node && isAlien(mpcs, ray.mpc) === alien);
      const line = { color: faded(colour, alien ? 0.6 : 0.8), width: alien ? 0.85 * width : width };
      return lines(own.map((ray) => ray.corners), { ...line, dash: alien ? "dot" : "solid" }, more);
    }),
  );
}
