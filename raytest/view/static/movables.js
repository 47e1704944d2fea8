// A, B and the observers, as things that can be moved.

import { INK, NODES } from "./colours.js";
import { edit, observers, session, show } from "./session.js";

/** `id` is "a", "b" or an observer's number. */
export const placeOf = (id) =>
  isNode(id) ? (session.state.edits[id] ?? session.frame[id]) : observers()[id];
export const isNode = (id) => typeof id === "string";
export const labelOf = (id) => String(id).toUpperCase();
export const nameOf = (id) => (isNode(id) ? `node ${labelOf(id)}` : `observer ${id}`);
export const colourOf = (id) => NODES[labelOf(id)] ?? INK;

export function move(id, place) {
  if (isNode(id)) return edit({ [id]: place });
  edit({ observers: observers().with(id, place) });
  show(id);
}
