// The row of settings above a pair.

import { byId, field, make, offer, refill } from "./dom.js";
import { choose, edit, onState, open, overview, session } from "./session.js";
import { frequency, spaced } from "./words.js";

const SETTINGS = {
  bandwidth_hz: ["Bandwidth", "radio.bandwidth_hz", frequency],
  channel: ["Channel", "radio.diffuse.preset: how dense the diffuse multipath is", spaced],
  device: ["Device", "device.preset", spaced],
  order: ["Order", "tracing.max_order: the most reflections on a path", String],
  transmissions: ["Walls passed", "tracing.max_transmissions", String],
  rule: ["Selection", "selection.rule", String],
  count: ["MPCs a link", "selection.count", String],
};
const OF_THE_SOURCE = {
  plan: Object.keys(SETTINGS),
  statistical: ["bandwidth_hz", "device", "rule", "count"],
  measured: ["rule", "count"],
};
const AS_GIVEN = "";
const form = byId("controls");
const settings = OF_THE_SOURCE[overview.source];
const isEditable = overview.source === "plan";
const ownMethods = new Set();

function pairFields() {
  const reopen = () =>
    open({ pair: pair.valueAsNumber || 0, point: Number(point.value), method: session.state.method });
  const pair = make("input", {
    id: "pair",
    type: "number",
    min: 0,
    max: overview.pairs - 1,
    onchange: reopen,
  });
  const point = make("select", { id: "point", onchange: reopen });
  const fields = [
    field("Pair", pair, "A number from the results' column pair"),
    field("Point of the sweep", point),
  ];
  fields[0].hidden = overview.kind === "plan";
  fields[1].hidden = overview.points.length < 2;
  return fields;
}

function settingField(name) {
  const isNumber = typeof overview.choices[name][0] === "number";
  const onchange = () => edit({ [name]: isNumber ? Number(select.value) : select.value || undefined });
  const select = make("select", { id: name, onchange });
  select.disabled = !isEditable;
  return field(SETTINGS[name][0], select, SETTINGS[name][1]);
}

function showSetting(name) {
  const edited = session.state.edits[name];
  const value = edited ?? session.frame.settings[name] ?? AS_GIVEN;
  const values = [...new Set([value, ...overview.choices[name]])];
  const index = (each) => (typeof each === "number" ? each : overview.choices[name].indexOf(each));
  const label = (each) => (each === AS_GIVEN ? "the campaign's own" : SETTINGS[name][2](each));
  offer(
    byId(name),
    values.sort((one, other) => index(one) - index(other)).map((each) => [each, label(each)]),
    value,
  );
  byId(name).classList.toggle("edited", edited !== undefined);
}

function showMethods() {
  const computed = session.frame.answers
    .filter(({ role }) => role !== "stored" && role !== "guess")
    .map(({ name }) => name);
  for (const name of computed) ownMethods.add(name);
  const chosen = () => session.state.edits.methods ?? computed;
  const names = [...new Set([...Object.keys(overview.methods), ...ownMethods])];
  const onchange = ({ target: box }) => {
    const methods = box.checked ? [...chosen(), box.value] : chosen().filter((name) => name !== box.value);
    if (methods.length) edit({ methods });
    else choose({});
  };
  const entry = (name) =>
    make(
      "label",
      {},
      make("input", { type: "checkbox", value: name }),
      name,
      make("span", {}, overview.methods[name] ?? ""),
    );
  refill(byId("method-list"), names, () => names.map(entry));
  byId("method-list").onchange = onchange;
  for (const box of byId("method-list").querySelectorAll("input")) box.checked = chosen().includes(box.value);
}

form.addEventListener("submit", (event) => event.preventDefault());
form.append(...pairFields(), ...settings.map(settingField));
if (isEditable) {
  const onclick = () =>
    edit({ seed: (session.state.edits.seed ?? Math.abs(session.frame.settings.seed) % 1e9) + 1 });
  const picker = make(
    "details",
    { id: "method-picker" },
    make("summary", { class: "button" }, "Methods"),
    make("div", { id: "method-list" }),
  );
  form.append(
    make(
      "button",
      { id: "new-noise", type: "button", class: "button", title: "The next seed", onclick },
      "New noise",
    ),
    picker,
  );
  document.addEventListener("pointerdown", (event) => (picker.open &&= picker.contains(event.target)));
}

onState(() => {
  if (document.activeElement !== byId("pair") && byId("pair").valueAsNumber !== session.state.pair)
    byId("pair").value = session.state.pair;
  offer(byId("point"), [...overview.points.entries()], session.state.point);
  settings.forEach(showSetting);
  if (isEditable) showMethods();
});
