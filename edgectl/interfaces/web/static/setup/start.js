// The dry run: what edgectl would do and save, and the button that lets it.

import { post } from "../api.js";
import { html, notice, setChildren, setText, useStyle } from "../dom.js";
import { wouldDo } from "../home/now.js";
import { outline } from "../home/outline.js";
import { notes } from "../settings/notes.js";
import { said, t } from "../texts.js";
import { SLOW_MS, forget, isLater, known } from "./draft.js";
import { screen, whileShown } from "./screen.js";

export async function show(app) {
  if (!known.start.is_dry_run) {
    location.replace("#home");
    return html("div");
  }
  await useStyle("home/view.css");
  const [plan, faults, would] = [outline("setup-outline"), html("div", { class: "stack" }), html("p", { class: "advice" })];

  async function goLive() {
    await post("setup/live", {}, SLOW_MS);
    forget();
    app.changed();
    location.hash = "#home";
  }

  const back = isLater() ? "#home" : `#setup/${known.start.has_battery ? "battery" : "loads"}`;
  const head = screen({ title: t("setup.start.title"), intro: t("setup.start.intro") }, would, faults);
  const end = screen({ title: t("setup.start.ready"), intro: t("setup.start.effect"), back, next: [t("setup.start.live"), goLive] });
  const node = html("div", { class: "stack" }, head, plan.node, ...notes(known.start.warnings), end);
  whileShown(node, 500, () => {
    const { status } = app;
    if (!status.time) return;
    plan.update(status);
    setText(would, status.outline ? wouldDo(status) : t("setup.start.planning"));
    setChildren(faults, Object.entries(status.faults).map(([name, fault]) => notice(`${name}: ${said(fault)}`)));
  });
  return node;
}
