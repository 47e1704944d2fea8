// What the user has asked for, and the last pair that the server has computed.

import { buildingOf } from "./buildings.js";
import { ask, latestOnly } from "./server.js";

export const overview = await ask("overview");

/** `state` is what the server is sent. It runs ahead of `frame`, the last answer. */
export const session = { state: null, frame: null, building: null };

const listeners = { state: [], frame: [] };
export const onState = (listener) => listeners.state.push(listener);
export const onFrame = (listener) => listeners.frame.push(listener);

let opened = 0;

const update = latestOnly(
  async () => {
    const askedAt = opened;
    const frame = await ask("frame", session.state);
    return { askedAt, frame, building: await buildingOf(frame.plan) };
  },
  ({ askedAt, frame, building }) => {
    if (askedAt !== opened) return;
    Object.assign(session, { frame, building });
    session.state.shown ??= frame.shown;
    for (const listener of [...listeners.frame, ...listeners.state]) listener();
    document.dispatchEvent(new CustomEvent("frame", { detail: frame }));
  },
);

/** Another pair. Answers about the one before are dropped. */
export function open(state) {
  opened++;
  session.state = { ...state, edits: { ...state.edits } };
  update();
}

export function choose(choices) {
  Object.assign(session.state, choices);
  update();
  if (session.frame) for (const listener of listeners.state) listener();
}

export const edit = (edits) => choose({ edits: { ...session.state.edits, ...edits } });

/** The observers' places, with the edits that are still under way. */
export const observers = () => session.state.edits.observers ?? session.frame.observers;

/** Draws this observer too, in place of the one that has been drawn longest if there is no room. */
export function show(observer) {
  const shown = session.state.shown ?? [];
  if (!shown.includes(observer)) choose({ shown: [...shown, observer].slice(-overview.most_shown) });
}
