// Building the page. Strings become text nodes, so a user's name is never read as markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

export const key = (kind, colour) => make("i", { class: `key ${kind}`, style: `color: ${colour}` });

/** Each entry is [label, kind of key, colour]. */
export function legend(id, entries) {
  refill(byId(id), entries, () =>
    entries.map(([label, kind, colour]) => make("span", {}, key(kind, colour), label)),
  );
}

const filledFrom = new WeakMap();

/** Replaces the children only if `content` has changed, so that they keep their focus and their pointer. */
export function refill(element, content, makeChildren) {
  const text = JSON.stringify(content);
  if (filledFrom.get(element) === text) return;
  filledFrom.set(element, text);
  element.replaceChildren(...makeChildren());
}

export function press(buttons, pressed) {
  for (const button of buttons) button.setAttribute("aria-pressed", button === pressed);
}

export const field = (label, control, title) => make("label", { title }, make("span", {}, label), control);

/** Each option is [value, label]. */
export function offer(select, options, value) {
  refill(select, options, () => options.map(([each, label]) => make("option", { value: each }, label)));
  if (select.value !== String(value)) select.value = value;
}
