// Asking the server, and showing whether it is at work or has refused.

import { byId } from "./dom.js";

const SLOW_MS = 700;
const working = new Set();
let slowTimer;

async function send(path, content) {
  const post = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(content),
  };
  const response = await fetch(`api/${path}`, content && post).catch(() => {
    throw new Error("The server does not answer. Is raytest view still running?");
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const ask = async (path, content) => (await send(path, content)).json();

export async function download(path, content) {
  const response = await send(path, content);
  const link = document.createElement("a");
  link.download = response.headers.get("Content-Disposition").split('"')[1];
  link.href = URL.createObjectURL(await response.blob());
  link.click();
}

export function showError(error) {
  byId("error").hidden = !error;
  byId("error").textContent = error?.message ?? "";
}

/**
 * Returns a function that asks for an update. One request is under way at a time, and of those that come up
 * meanwhile only the last is sent. It leaves before the answer to the one before is drawn.
 */
export function latestOnly(fetchAnswer, drawAnswer) {
  const self = Symbol();
  let wanted = false;

  function begin() {
    wanted = false;
    clearTimeout(slowTimer);
    byId("working").classList.remove("slow");
    slowTimer = setTimeout(() => byId("working").classList.add("slow"), SLOW_MS);
    return fetchAnswer().then(
      (answer) => ({ answer }),
      (error) => ({ error }),
    );
  }

  return async function update() {
    wanted = true;
    if (working.has(self)) return;
    working.add(self);
    document.body.dataset.status = "busy";
    let failure;
    for (let next = begin(); next;) {
      const { answer, error } = await next;
      next = wanted && begin();
      failure = error;
      try {
        if (!error) drawAnswer(answer);
      } catch (fault) {
        reportError((failure = fault));
      }
      showError(failure);
    }
    working.delete(self);
    if (!working.size) document.body.dataset.status = failure ? "error" : "ready";
  };
}
