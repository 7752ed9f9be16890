// The plan in full: its warnings and charts, and each action with its reason.

import { get } from "../api.js";
import { card, html, notice, setChildren, setText, useStyle } from "../dom.js";
import { endMs, fixed, kwh } from "../format.js";
import { condition } from "../heading.js";
import { t } from "../texts.js";
import { actionRows } from "./actions.js";
import { charts } from "./charts.js";

const NOTABLE = 0.05; // kWh or kelvin-hours; less is rounding
const EVERY_POLLS = 10;

function warnings(plan, status) {
  const notable = (amounts) => Object.entries(amounts).filter(([, amount]) => amount > NOTABLE);
  return [
    condition(status) !== "plan" && `${t(`condition.${condition(status)}`)}.`,
    ...notable(plan.shortfall_kwh).map(([name, amount]) => t("plan.short", { name, energy: kwh(amount) })),
    ...notable(plan.discomfort_kh).map(([name, kh]) => t("plan.discomfort", { name, amount: fixed(kh, 1) })),
    plan.over_limit_kwh > NOTABLE && t("plan.over_limit", { energy: kwh(plan.over_limit_kwh) }),
  ].filter(Boolean);
}

export async function mount(node) {
  await useStyle("plan/view.css");
  const [summary, cautions, drawn] = [html("p", { class: "soft" }), html("div", { id: "plan-warnings" }), charts()];
  const list = html("ol", { id: "actions" });
  const reasons = card("plan-reasons", t("plan.reasons"), list);
  node.append(card("plan-charts", t("plan.title"), summary, cautions, drawn.node), reasons);
  let polls = 0;

  async function update(status, isNews) {
    if (!isNews && ++polls % EVERY_POLLS) return;
    const plan = await get("plan");
    // When a solve fails the last plan stays, and its first slots are over.
    const isAhead = (slot) => endMs(slot.time, status.page.slot_minutes) > Date.parse(status.time);
    const slots = (plan?.slots ?? []).filter(isAhead);
    reasons.hidden = drawn.node.hidden = cautions.hidden = !slots.length;
    if (!slots.length) return setText(summary, t("plan.none"));
    setText(summary, plan.scenarios.length > 1 ? t("plan.scenarios", { count: plan.scenarios.length }) : "");
    setChildren(cautions, warnings(plan, status).map(notice));
    drawn.show(slots, status);
    setChildren(list, actionRows(slots, status));
  }
  return { update };
}
