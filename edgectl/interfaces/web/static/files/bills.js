// The answer of the savings study: its verdict, and the bills.

import { html } from "../dom.js";
import { kwh, money } from "../format.js";
import { t, told } from "../texts.js";
import { table } from "./table.js";

const YEAR_DAYS = 365;

export function bills(answer) {
  const { days, currency, cost_today: today, cost_battery_alone: alone, cost_with_timer: timer } = answer;
  const hasNewBattery = answer.battery_kwh && !answer.has_battery;
  const keys = ["today", ...(hasNewBattery ? ["battery_alone"] : []), "with_timer", "with_edgectl"];
  const rows = keys.map((key) => {
    const cost = answer[`cost_${key}`];
    const yearly = key === "today" ? "" : money(((today - cost) * YEAR_DAYS) / days, currency, 0);
    return [t(`files.bill.${key}`), money(cost, currency), yearly];
  });
  const simplest = alone - timer < 0.01 * Math.abs(alone) ? "neither" : "timer";
  const verdict = `files.verdict.${answer.timer_is_enough ? simplest : "edgectl"}`;
  return [
    html("p", {}, html("strong", {}, t(verdict, { amount: money(answer.added_per_year, currency, 0) }))),
    html("p", {}, t("files.period", { count: days, bought: kwh(answer.import_kwh), sold: kwh(answer.export_kwh) })),
    table([t("files.bill.case"), t("files.bill.amount"), t("files.bill.yearly")], rows, [1, 2]),
    ...answer.notes.map((note) => html("p", { class: "soft small" }, told(note))),
  ];
}
