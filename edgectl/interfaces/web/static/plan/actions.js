// The plan in words: one line for each stretch in which an asset acts for one reason.

import { byId, html, setChildren, setText } from "../dom.js";
import { addMinutes, clock, when } from "../format.js";

const FEW = 6;
const button = byId("all-actions");
let lines = [];
let expanded = false;

function stretches(slots, slotMinutes) {
  const found = [];
  let running = new Map();
  slots.forEach((slot, index) => {
    const end = slots[index + 1]?.time ?? addMinutes(slot.time, slotMinutes);
    const next = new Map();
    for (const [name, reason] of Object.entries(slot.reasons)) {
      let stretch = running.get(name);
      if (stretch?.reason !== reason) found.push((stretch = { name, reason, start: slot.time }));
      next.set(name, Object.assign(stretch, { end }));
    }
    running = next;
  });
  return found;
}

function draw() {
  const idle = html("li", { class: "soft" }, "Nothing to do.");
  setChildren(byId("actions"), lines.length ? lines.slice(0, expanded ? undefined : FEW) : [idle]);
  button.hidden = lines.length <= FEW && document.activeElement !== button;
  button.setAttribute("aria-expanded", expanded);
  setText(button, expanded ? "Show fewer" : `Show all ${lines.length}`);
}

button.addEventListener("click", () => {
  expanded = !expanded;
  draw();
});

export function showActions(slots, status) {
  lines = stretches(slots, status.page.slot_minutes).map(({ name, reason, start, end }) =>
    html(
      "li",
      {},
      html("span", { class: "soft" }, `${when(start, status.time)}–${clock(end)}`),
      html("span", {}, html("b", {}, name), ` ${reason}`),
    ),
  );
  draw();
}
