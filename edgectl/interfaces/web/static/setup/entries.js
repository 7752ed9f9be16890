// The devices of a draft: opening one, and listing them.

import { html } from "../dom.js";
import { said, t } from "../texts.js";
import { draft, isLater, keep, known, usedForms } from "./draft.js";
import { button, go } from "./screen.js";

export const SOURCES = ["meter", "pv", "battery"];
export const LOADS = ["car", "hot_water", "heat_pump", "appliance"];

export const hasMeter = (entries = draft.devices) => entries.some((entry) => usedForms(entry).includes("meter"));

function freeName(form) {
  const own = draft.devices.flatMap((entry) => usedForms(entry).map((used) => entry.parts[used].name));
  const taken = [...(isLater() ? known.start.names : []), ...own].map((name) => name.toLowerCase());
  const first = t(`setup.name.${form}`);
  let name = first;
  for (let n = 2; taken.includes(name.toLowerCase()); n++) name = `${first} ${n}`;
  return name;
}

// `forms` are the parts that it could be. With `isSure` it is all of them; else its readings will tell.
export function newEntry({ profile, title, answers = {}, link }, forms, isSure) {
  // Beside a meter that is there already, a second one is more likely to measure something else.
  const isWanted = (form) => form !== "meter" || !(isLater() || hasMeter());
  const isOnlyMeter = forms.includes("meter") && !forms.includes("battery") && !isSure && isWanted("meter");
  const part = (form) => ({
    used: isWanted(form) && !(isOnlyMeter && form === "pv"),
    name: freeName(form),
    answers: {},
    inverted: false,
  });
  const parts = Object.fromEntries(forms.map((form) => [form, part(form)]));
  const isLoad = LOADS.includes(forms[0]);
  return { profile, title, answers, device: null, link, forms, parts, isLoad, isSure };
}

export function openEntry(entry, index = null) {
  draft.open = { ...structuredClone(entry), index };
  keep();
  go("device");
}

export function entryList(isLoad, onChange) {
  const row = (entry) => {
    const index = draft.devices.indexOf(entry);
    const what = usedForms(entry).map((form) => (isLoad ? entry.parts[form].name : t(`setup.part.${form}`)));
    const name = what.join(", ");
    const edit = button(t(entry.isUnchecked ? "setup.check" : "setup.edit"), () => openEntry(entry, index));
    const remove = button(t("setup.remove"), () => {
      draft.devices.splice(draft.devices.indexOf(entry), 1);
      keep();
      list.replaceWith(entryList(isLoad, onChange));
      onChange?.();
    });
    for (const one of [edit, remove]) one.setAttribute("aria-label", `${one.textContent}: ${name}`);
    const text = html("div", {}, html("b", {}, name), html("p", { class: "soft" }, said(entry.title)));
    return html("li", { class: entry.isUnchecked ? "unchecked" : "" }, text, html("div", { class: "row" }, edit, remove));
  };
  const list = html("ul", { class: "entries" }, ...draft.devices.filter((one) => one.isLoad === isLoad).map(row));
  return list;
}
