// The CSV form. The browser downloads the file itself, so a long one is never held by the page.

import { byId, setText } from "../dom.js";
import { addDays, dayOf, daysBetween } from "../format.js";

const [form, from, to] = ["export", "export-from", "export-to"].map(byId);
let mostDays = 0;
let touched = false;

form.addEventListener("focusin", () => (touched = true));
form.addEventListener("input", () => (touched = true));
form.addEventListener("submit", (event) => {
  const days = daysBetween(from.value, to.value) + 1;
  const fits = days >= 1 && days <= mostDays;
  setText(byId("export-result"), fits ? "" : `Choose from 1 to ${mostDays} days, the earlier date first.`);
  if (!fits) event.preventDefault();
});

export function showExport(status) {
  mostDays = status.page.most_export_days;
  setText(byId("export-limit"), `At most ${mostDays} days at a time`);
  if (touched) return;
  to.value = dayOf(status.time);
  from.value = addDays(to.value, -6);
}
