// The controls for lists of tables, such as windows and the rules of a tariff.

import { html } from "../dom.js";
import { t } from "../texts.js";
import { button, grouped, Invalid } from "./field.js";
import { numberInput } from "./inputs.js";
import { labelOf, resolved } from "./schema.js";

const tell = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));

// Entries can be added, removed and moved up, as of several rules the later wins.
export function listControl(place, given, tableControl) {
  const schema = resolved(place.schema.items);
  const name = labelOf(place.key, place.schema);
  const [entries, slot] = [[], html("div", { class: "stack" })];

  function draw() {
    entries.forEach((entry, n) => {
      entry.node.firstChild.textContent = `${name} ${n + 1}`;
      entry.up.hidden = n === 0;
    });
    slot.replaceChildren(...entries.map((entry) => entry.node));
    add.hidden = entries.length >= place.schema.maxItems;
    tell(slot);
  }

  function append(value) {
    const table = tableControl({ ...place, schema }, value);
    const up = button(t("settings.up"), () => {
      const at = entries.indexOf(entry);
      entries.splice(at - 1, 2, entry, entries[at - 1]);
      draw();
      (up.hidden ? remove : up).focus();
    });
    const remove = button(t("settings.remove"), () => {
      entries.splice(entries.indexOf(entry), 1);
      draw();
      add.focus();
    });
    const parts = [table.node, html("div", { class: "row" }, remove, up)];
    const entry = {
      ...grouped({ key: "", schema: {}, legend: "" }, parts, table.value, "inner"),
      inner: table.inner,
      up,
    };
    entries.push(entry);
    return entry;
  }

  const add = button(
    t("settings.add"),
    () => {
      const entry = append({});
      draw();
      entry.node.querySelector("input, select").focus();
    },
    { "aria-label": `${t("settings.add")}: ${name}` },
  );
  for (const value of given ?? []) append(value);
  draw();
  const value = () => (entries.length ? entries.map((entry) => entry.value()) : undefined);
  const buttons = html("div", { class: "row" }, add);
  return { ...grouped(place, [slot, buttons], value, "list"), inner: (step) => entries[step], buttons };
}

// One number, or a list in its place. The number becomes the list's first entry.
export function numberOrList(asNumber, asList, given, tableControl) {
  const node = html("div", { class: "either" });
  const entry = resolved(asList.schema.items);
  const amount = ["price", "kw", "cop"].find((key) => key in entry.properties);
  let shown;

  function show(value) {
    const isList = Array.isArray(value);
    shown = isList ? listControl(asList, value, tableControl) : numberInput(asNumber, value);
    const text = t(isList ? "settings.as_number" : amount === "cop" ? "settings.as_points" : "settings.as_rules");
    const other = button(text, change, {
      class: "link",
      "aria-label": `${text}: ${labelOf(asList.key, asList.schema)}`,
    });
    (shown.buttons ?? shown.node).append(other);
    node.replaceChildren(shown.node);
  }

  function change() {
    let value;
    try {
      value = shown.value();
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
    }
    show(shown.buttons ? value?.[0][amount] : [{ [amount]: value }]);
    node.querySelector("input").focus();
    tell(node);
  }
  show(given);
  return {
    node,
    value: () => shown.value(),
    inner: (step) => shown.inner?.(step),
    setError: (text) => shown.setError(text),
  };
}
