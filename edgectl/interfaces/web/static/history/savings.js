// The bill against the baseline.

import { byId, html, setChildren } from "../dom.js";
import { fixed, money } from "../format.js";

const detail = (text) => html("dd", { class: "soft small" }, text);

function figure(label, { cost, baseline_cost: baseline }, currency, note) {
  const saved = baseline - cost;
  const details = [`Bill ${fixed(cost, 2)}`, `Baseline ${fixed(baseline, 2)}`, ...(note ? [note] : [])];
  return html(
    "div",
    {},
    html("dt", {}, label),
    html("dd", { class: saved >= 0.005 ? "good" : "" }, money(saved, currency)),
    ...details.map(detail),
  );
}

function period(bill, currency) {
  const label = bill.days === 1 ? "Today" : `Last ${bill.days} days`;
  const hours = bill.recorded_hours;
  if (!hours) return html("div", {}, html("dt", {}, label), html("dd", {}, "–"), detail("Nothing recorded"));
  const recorded = hours < 48 ? `${fixed(hours, 1)} h` : `${fixed(hours / 24, 1)} days`;
  return figure(label, bill, currency, `${recorded} recorded`);
}

export function showSavings({ periods }, { totals, currency }) {
  setChildren(byId("saved"), [...periods.map((bill) => period(bill, currency)), figure("In all", totals, currency)]);
}
