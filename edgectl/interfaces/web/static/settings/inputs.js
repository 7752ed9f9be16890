// The controls for one value. Each takes a `place`: `{ key, schema, required, currency, role }`.

import { field, html } from "../dom.js";
import { locale, t } from "../texts.js";
import { button, grouped, Invalid, labelled, newId, same } from "./field.js";
import { choiceOf, factorOf, forms, helpOf, unitOf } from "./schema.js";

const digits = new Intl.NumberFormat(locale, {
  maximumSignificantDigits: 12,
  useGrouping: false,
  numberingSystem: "latn",
});
export const written = (value) => digits.format(value);

function rangeFault(schema, value) {
  const limit = (name) => ({ limit: schema[name] * factorOf(schema) });
  if (value < schema.minimum) return t("settings.at_least", limit("minimum"));
  if (value > schema.maximum) return t("settings.at_most", limit("maximum"));
  if (value <= schema.exclusiveMinimum) return t("settings.above", limit("exclusiveMinimum"));
  return schema.type === "integer" && !Number.isInteger(value) ? t("settings.whole") : "";
}

// It is a text input, as one of type number would silently drop what it cannot read.
export function numberInput(place, given) {
  const { schema } = place;
  const shown = (value) => (typeof value === "number" ? written(value * factorOf(schema)) : "");
  const input = html("input", { class: "number", autocomplete: "off", value: shown(given), placeholder: shown(schema.default) });
  if ((schema.minimum ?? schema.exclusiveMinimum) >= 0) input.inputMode = "decimal"; // that keypad has no minus
  const unit = html("span", { class: "soft", id: newId() }, unitOf(schema, place.currency));
  const control = labelled(place, input, value, { beside: [unit] });
  input.setAttribute("aria-describedby", `${unit.id} ${input.getAttribute("aria-describedby")}`);

  function value() {
    const text = input.value.trim().replace(",", ".").replace("−", "-");
    if (!text) return undefined;
    if (input.value === input.defaultValue) return given;
    if (!/^[-+]?(\d+\.?\d*|\.\d+)$/.test(text)) throw new Invalid(control, t("settings.no_number"));
    const number = Number((Number(text) / factorOf(schema)).toPrecision(12));
    if (rangeFault(schema, number)) throw new Invalid(control, rangeFault(schema, number));
    return number;
  }
  return control;
}

export function textInput(place, given) {
  const { key, schema } = place;
  const type = { date: "date", "iso-date-time": "datetime-local" }[schema.format] ?? "text";
  const shown = type === "datetime-local" ? given?.slice(0, 16) : given;
  const plain = { autocapitalize: "off", autocomplete: "off", spellcheck: "false" };
  const input = html("input", { type, value: shown ?? "", placeholder: schema.default ?? "", ...plain });
  const beside = [];
  if (key === "timezone") {
    beside.push(
      html("datalist", { id: newId() }, ...Intl.supportedValuesOf("timeZone").map((zone) => new Option(zone))),
    );
    input.setAttribute("list", beside[0].id);
  }

  function value() {
    if (input.value === input.defaultValue) return given;
    return input.value.trim() ? input.value.trim() + (type === "datetime-local" ? ":00" : "") : undefined;
  }
  return labelled(place, input, value, { beside });
}

export function textOrNumberInput(place, given) {
  const control = textInput(place, given);
  const read = (value) => (value !== given && /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : value);
  return { ...control, value: () => read(control.value()) };
}

export function tickInput(place, given) {
  const input = html("input", { type: "checkbox" });
  input.checked = given ?? place.schema.default ?? false;
  return labelled(place, input, () => (input.checked === place.schema.default ? undefined : input.checked));
}

// `choices` are pairs of a value and its text.
export function choiceInput(place, given, choices = place.schema.enum.map((one) => [one, choiceOf(place.key, one)])) {
  const { schema } = place;
  const all = choices.some(([one]) => same(one, schema.default)) ? choices : [[undefined, "–"], ...choices];
  const input = html("select", {}, ...all.map(([, text]) => new Option(text)));
  input.selectedIndex = Math.max(
    all.findIndex(([one]) => same(one, given ?? schema.default)),
    0,
  );
  const chosen = () => all[input.selectedIndex][0];
  const beside = [html("span", { class: "soft" }, unitOf(schema))];
  return labelled(place, input, () => (same(chosen(), schema.default) ? undefined : chosen()), { beside });
}

export function profileInput(place, given) {
  const fitting = Object.entries(forms.profiles).filter(([, one]) => !place.role || one.roles.includes(place.role));
  const choices = fitting.map(([name, one]) => [name, `${name}: ${one.title}`]);
  if (given && !fitting.some(([name]) => name === given)) choices.unshift([given, given]);
  return choiceInput(place, given, choices);
}

// Any of a few values, such as days. With none ticked it is an empty list, which may differ from the default.
export function ticksInput(place, given, choices) {
  const fallback = place.schema.default ?? [];
  const boxes = choices.map(([one]) =>
    Object.assign(html("input", { type: "checkbox" }), { checked: (given ?? fallback).includes(one) }),
  );
  const ticks = choices.map(([, text], n) => html("label", { class: "chip" }, boxes[n], text));
  const holds = (list, ticked) => list.length === ticked.length && ticked.every((one) => list.includes(one));

  function value() {
    const ticked = choices.filter((_, n) => boxes[n].checked).map(([one]) => one);
    if (given && holds(given, ticked)) return given;
    return holds(fallback, ticked) ? undefined : ticked;
  }
  return grouped(place, [html("div", { class: "row" }, ...ticks)], value);
}

export function linesInput(place, given) {
  const input = html("textarea", { rows: 2, autocapitalize: "off", spellcheck: "false" }, (given ?? []).join("\n"));
  const lines = () =>
    input.value
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean);
  const help = `${helpOf(place.key, place.schema)} ${t("settings.one_a_line")}`;
  return labelled(place, input, () => (lines().length ? lines() : undefined), { help });
}

// Two times of day. An end at 00:00 is midnight.
export function windowInput(place, given) {
  const times = (given ?? place.schema.default ?? "00:00-24:00").replace("24:00", "00:00").split("-");
  const inputs = times.map((time) => html("input", { type: "time", value: time }));
  const ends = [t("settings.from"), t("settings.to")].map((text, n) => field(text, inputs[n]));
  const control = grouped(place, [html("div", { class: "times" }, ...ends)], value);

  function value() {
    const [start, end] = inputs.map((input) => input.value);
    if (!start || !end) throw new Invalid(control, t("settings.both_times"));
    const text = `${start}-${end === "00:00" ? "24:00" : end}`;
    return text === place.schema.default ? undefined : text;
  }
  return control;
}

function removable(input, given, placeholder) {
  let kept = given;
  const remove = button(t("settings.remove"), () => {
    [kept, input.placeholder, remove.hidden] = [undefined, "", true];
    input.focus();
    input.dispatchEvent(new Event("input", { bubbles: true }));
  });
  [input.placeholder, remove.hidden] = [given ? placeholder : "", !given];
  return { remove, kept: () => kept };
}

// What is typed goes to the daemon once. The page only ever learns that one is stored.
export function secretInput(place, given) {
  const isPem = ["ca_file", "cert_file", "key_file"].includes(place.key);
  const input = isPem
    ? html("textarea", { rows: 2 })
    : html("input", { type: "password", autocomplete: "new-password" });
  const { remove, kept } = removable(input, given, t("settings.stored"));
  return labelled(place, input, () => (input.value.trim() ? { secret: input.value } : kept()), { beside: [remove] });
}

// A file of the daemon's machine, which the page can give up and cannot name.
export function fileInput(place, given) {
  const input = html("input", { readonly: "" });
  const { remove, kept } = removable(input, given, given);
  const control = labelled(place, input, kept, { beside: [remove] });
  control.node.hidden = !given;
  return control;
}
