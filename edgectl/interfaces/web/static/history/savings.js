// What edgectl adds over self-consumption, and the bill.

import { get } from "../api.js";
import { card, html, setChildren, setText } from "../dom.js";
import { known, money } from "../format.js";
import { t } from "../texts.js";

function figure(label, saved, currency, note) {
  return html(
    "div",
    {},
    html("dt", {}, label),
    html("dd", { class: saved >= 0.005 ? "good" : "" }, money(saved, currency)),
    ...(note ? [html("dd", { class: "soft small" }, note)] : []),
  );
}

function period(bill, key, currency) {
  const label = bill.days === 1 ? t("history.today") : t("history.last_days", { count: bill.days });
  const note = bill.recorded_hours ? t("history.bill", { amount: money(bill.cost, currency) }) : t("history.nothing");
  return figure(label, bill[key], currency, note);
}

export function savingsCard() {
  const [figures, compared] = [html("dl", { id: "saved", class: "figures" }), html("p", { class: "soft" })];
  const [method, whole] = [html("p", { class: "soft" }), html("p", { class: "soft" })];
  const more = html("details", {}, html("summary", {}, t("history.method_title")), method, whole);
  const node = card("savings", t("history.saved"), figures, compared, more);
  return {
    node,
    async refresh({ totals, currency, dry_run: isDryRun, page }) {
      const { periods } = await get("savings");
      const key = isDryRun ? "dry_run_saving" : "saving";
      const home = page.batteries.length ? "battery" : "no_battery";
      setText(node.firstChild, t(isDryRun ? "history.would_save" : "history.saved"));
      setChildren(figures, [
        ...periods.map((bill) => period(bill, key, currency)),
        figure(t("history.in_all"), totals[key], currency),
      ]);
      setText(compared, t(`history.${isDryRun ? "dry_run" : "compared"}.${home}`));
      setText(method, t(isDryRun ? "history.method_dry_run" : "history.method"));
      const month = periods.at(-1);
      const bills = { bill: money(month.cost, currency), baseline: money(month.baseline_cost, currency) };
      setText(whole, known(month.cost) && month.recorded_hours ? t("history.baseline", bills) : "");
    },
  };
}
