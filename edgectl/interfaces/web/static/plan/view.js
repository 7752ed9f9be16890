// The plan in full: charts, and each action with its reason.

import { get } from "../api.js";
import { card, html } from "../dom.js";

export async function mount(node) {
  const parts = ["warnings", "power", "charge", "price"].map((name) => html("div", { id: `plan-${name}` }));
  const more = html("button", { id: "all-actions", type: "button", "aria-controls": "actions" });
  const list = [html("h3", {}, "What it will do, and why"), html("ol", { id: "actions" }), more];
  node.append(
    card(
      "plan-card",
      "Plan",
      html("p", { id: "plan-summary", class: "soft" }),
      html("p", { id: "no-plan", class: "soft" }, "There is no plan at the moment."),
      html("div", { id: "plan-body", hidden: "" }, ...parts, ...list),
    ),
  );
  const { showPlan } = await import("./plan.js");
  return { update: async (status, isNews) => isNews && showPlan(await get("plan"), status) };
}
