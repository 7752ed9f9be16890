// The plan in words: one row for each stretch in which an asset does one thing for one kind of reason.

import { html } from "../dom.js";
import { addMinutes, clock, listed, when } from "../format.js";
import { said, t } from "../texts.js";

const HALF_DAY_MS = 43_200_000;

// A reason begins with what is done, as in "charging: …". What follows it changes with every slot's price.
const deed = (reason) => reason.replace(/:.*|[-\d.]+/g, "");

function stretches(slots, slotMinutes) {
  const found = [];
  let running = new Map();
  slots.forEach((slot, index) => {
    const end = slots[index + 1]?.time ?? addMinutes(slot.time, slotMinutes);
    const next = new Map();
    for (const [name, reason] of Object.entries(slot.reasons)) {
      let stretch = running.get(name);
      if (!stretch || deed(stretch.reason) !== deed(reason)) found.push((stretch = { name, reason, start: slot.time }));
      next.set(name, Object.assign(stretch, { end }));
    }
    running = next;
  });
  return found;
}

function row([{ name, reason, start, end }, ...again], now) {
  const isLong = (from, to) => Date.parse(to) - Date.parse(from) > HALF_DAY_MS;
  const span = (from, to) => `${when(from, now)}–${isLong(from, to) ? when(to, now) : clock(to)}`;
  const times = listed(again.map((one) => span(one.start, one.end)));
  return html(
    "li",
    {},
    html("span", { class: "soft" }, span(start, end)),
    html(
      "div",
      {},
      html("p", {}, html("b", {}, name === "grid" ? t("series.grid") : name), ` · ${said(reason)}`),
      ...(again.length ? [html("p", { class: "soft small" }, t("plan.again", { times }))] : []),
    ),
  );
}

// Stretches with the very same words share a row.
export function actionRows(slots, status) {
  const alike = new Map();
  for (const stretch of stretches(slots, status.page.slot_minutes)) {
    const key = JSON.stringify([stretch.name, stretch.reason]);
    alike.set(key, [...(alike.get(key) ?? []), stretch]);
  }
  const rows = [...alike.values()].map((group) => row(group, status.time));
  return rows.length ? rows : [html("li", { class: "soft" }, t("outline.nothing"))];
}
