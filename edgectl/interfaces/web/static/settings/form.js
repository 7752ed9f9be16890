// Makes a form for a table of the site from its schema, and shows errors at their fields.

import { html } from "../dom.js";
import { locale, t } from "../texts.js";
import { button, grouped, Invalid } from "./field.js";
import * as inputs from "./inputs.js";
import { applies, arranged, decidingKey, roleBelow } from "./layout.js";
import { listControl, numberOrList } from "./lists.js";
import { choiceOf, forms, isSecret, labelOf, resolved } from "./schema.js";

const named = (options, date) => new Intl.DateTimeFormat(locale, { timeZone: "UTC", ...options }).format(date);
const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const CALENDAR = {
  days: DAYS.map((day, n) => [day, named({ weekday: "short" }, Date.UTC(2024, 0, 1 + n))]),
  months: Array.from({ length: 12 }, (_, n) => [n + 1, named({ month: "short" }, Date.UTC(2024, n, 1))]),
};
export const calendarName = (key, value) => CALENDAR[key]?.find(([one]) => one === value)?.[1];

function control(place, given) {
  const { key, schema } = place;
  if (isSecret(key)) return inputs.secretInput(place, given);
  if (key === "series") return inputs.fileInput(place, given);
  if (key === "profile") return inputs.profileInput(place, given);
  if (key === "window") return inputs.windowInput(place, given);
  if (schema.anyOf) return eitherControl(place, given);
  if (schema.enum) return inputs.choiceInput(place, given);
  if (schema.properties) return innerTable(place, given);
  if (schema.type === "object") return optionsControl(place, given);
  if (schema.type === "array") return arrayControl(place, given);
  if (schema.type === "boolean") return inputs.tickInput(place, given);
  return schema.type === "string" ? inputs.textInput(place, given) : inputs.numberInput(place, given);
}

function arrayControl(place, given) {
  const { key, schema } = place;
  if (schema.items.$ref) return listControl(place, given, tableControl);
  const choices = CALENDAR[key] ?? schema.items.enum?.map((one) => [one, choiceOf(key, one)]);
  return choices ? inputs.ticksInput(place, given, choices) : inputs.linesInput(place, given);
}

// One value or a list: a price or rules, or the phases that a charger can switch between.
function eitherControl(place, given) {
  const [one, several] = place.schema.anyOf.toSorted((a, b) => (a.type === "array") - (b.type === "array"));
  const as = (option) => ({ ...place, schema: { ...place.schema, anyOf: undefined, ...option } });
  if (several.items?.$ref) return numberOrList(as(one), as(several), given, tableControl);
  if (!one.enum) return inputs.textOrNumberInput(as({ type: "string" }), given);
  const values = [...one.enum, [1, 3], ...(Array.isArray(given) && String(given) !== "1,3" ? [given] : [])];
  return inputs.choiceInput(
    as(one),
    given,
    values.map((value) => [value, [value].flat().join(" / ")]),
  );
}

// A profile's own options, each a number or a tick.
function optionsControl(place, given) {
  const defaults = forms.profiles[place.profile]?.options ?? given ?? {};
  const properties = Object.entries(defaults).map(([name, value]) => [
    name,
    { title: name, type: typeof value, default: forms.profiles[place.profile] && value },
  ]);
  const schema = { properties: Object.fromEntries(properties), required: [] };
  const table = tableControl({ ...place, schema }, given);
  const value = () => (Object.keys(table.value()).length ? table.value() : undefined);
  return { ...grouped(place, [table.node], value, "inner"), inner: table.inner };
}

// A table inside another, which can be added and removed.
function innerTable(place, given) {
  let table = null;
  const [slot, name] = [html("div"), labelOf(place.key, place.schema)];
  const toggle = button("", () => {
    show(table ? undefined : {});
    (slot.querySelector("select, input") ?? toggle).focus();
    toggle.dispatchEvent(new Event("input", { bubbles: true }));
  });

  function show(value) {
    table = value ? tableControl(place, value) : null;
    slot.replaceChildren(...(table ? [table.node] : []));
    toggle.textContent = t(table ? "settings.remove" : "settings.add");
    toggle.setAttribute("aria-label", `${toggle.textContent}: ${name}`);
  }
  show(given);
  return { ...grouped(place, [slot, toggle], () => table?.value(), "inner"), inner: (step) => table?.inner(step) };
}

function tableControl(place, given = {}) {
  const { schema } = place;
  const [common, rest] = arranged(schema);
  const deciding = decidingKey(schema);
  const isSource = schema.table === "Source";
  const controls = new Map();
  const make = (key, value, profile) =>
    control(
      {
        ...place,
        key,
        profile,
        legend: undefined,
        schema: resolved(schema.properties[key]),
        role: isSource ? null : roleBelow(key, place.role),
      },
      value,
    );
  for (const key of [...common, ...rest]) controls.set(key, make(key, given[key], given.profile));
  const fields = (keys) => html("div", { class: "settings" }, ...keys.map((key) => controls.get(key).node));
  const isSet = (key) => given[key] !== undefined;
  const summary = html("summary", {}, t("settings.more"));
  if (rest.some(isSet))
    summary.append(" ", html("span", { class: "soft" }, t("settings.set", { count: rest.filter(isSet).length })));
  const more = html("details", {}, summary, fields(rest));
  const inUse = (key) => !deciding || applies(schema, key, controls.get(deciding).value(), place.role);

  function showThoseInUse() {
    for (const [key, one] of controls) if (deciding) one.node.hidden = !inUse(key);
    more.hidden = !rest.some(inUse);
  }
  showThoseInUse();
  controls.get(deciding)?.node.addEventListener("change", () => {
    if (controls.has("options")) {
      const fresh = make("options", undefined, controls.get(deciding).value());
      controls.get("options").node.replaceWith(fresh.node);
      controls.set("options", fresh);
    }
    showThoseInUse();
  });

  function value() {
    const table = schema.properties.kind?.const ? { kind: schema.properties.kind.const } : {};
    for (const [key, one] of controls) {
      const found = inUse(key) ? one.value() : undefined;
      if (found !== undefined) table[key] = found;
      else if (schema.required.includes(key)) throw new Invalid(one, t("settings.needed"));
    }
    return table;
  }
  return { node: html("div", { class: "stack" }, fields(common), more), value, inner: (step) => controls.get(step) };
}

// The steps of a path like "load[1].windows[0].window".
export const stepsOf = (path) =>
  [...path.matchAll(/\[(\d+)\]|[^.[]+/g)].map(([key, index]) => (index ? Number(index) : key));

// `key` names the table in the site, such as "battery". `value()` gives null, and shows why, if an entry is wrong.
export function buildForm(key, schema, given, currency) {
  const table = tableControl({ key, schema, currency, role: roleBelow(key, null) }, given);
  let wrong = null;

  function mark(one, text) {
    wrong?.setError("");
    wrong = one;
    if (!one) return;
    for (let node = one.node; node !== table.node; node = node.parentElement) {
      node.hidden = false;
      if (node.tagName === "DETAILS") node.open = true;
    }
    one.setError(text);
    one.node.querySelector("input, select, textarea, button")?.focus();
    one.node.querySelector(".error:not(:empty)").scrollIntoView({ block: "center" });
  }

  return {
    node: table.node,
    value() {
      mark(null);
      try {
        return table.value();
      } catch (error) {
        if (!(error instanceof Invalid)) throw error;
        mark(error.control, error.message);
        return null;
      }
    },
    // Shows a refusal at the field that these steps lead to, or the nearest around it. False if there is none.
    showError(steps, text) {
      let found = table;
      for (const step of steps) {
        const inner = found.inner?.(step);
        if (!inner) break;
        found = inner;
      }
      if (found !== table) mark(found, text);
      return found !== table;
    },
  };
}
