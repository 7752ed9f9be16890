// The plan in words: one row for each stretch in which an asset does one thing for one kind of reason.

import { html } from "../dom.js";
import { addMinutes, clock, when } from "../format.js";
import { said, t } from "../texts.js";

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

export function actionRows(slots, status) {
  const rows = stretches(slots, status.page.slot_minutes).map(({ name, reason, start, end }) =>
    html(
      "li",
      {},
      html("span", { class: "soft" }, `${when(start, status.time)}–${clock(end)}`),
      html("span", {}, html("b", {}, name === "grid" ? t("series.grid") : name), ` ${said(reason)}`),
    ),
  );
  return rows.length ? rows : [html("li", { class: "soft" }, t("outline.nothing"))];
}
