// A car's next trip, and charging from surplus only.

import { field, html } from "../dom.js";
import { clock } from "../format.js";
import { t } from "../texts.js";
import { button, fields, folded, form, row, submit, ticked } from "./forms.js";

export function carPart({ name, hasSoc }, send) {
  const adjust = (message, done, how) => send("adjust", { load: name, ...message }, done, how);
  const departure = html("input", { type: "time", required: "" });
  const target = html("input", { type: "number", min: 1, max: 100, step: 1, required: "" });
  const save = () =>
    adjust({ departure: departure.value, ...(hasSoc && { target_soc: target.valueAsNumber / 100 }) }, t("car.saved"));
  const usual = button(t("car.usual"), () => adjust({ cancel: true }, t("car.usual_again"), { ends: true }));
  const inputs = [field(t("car.departure"), departure), ...(hasSoc ? [field(t("car.target"), target)] : [])];
  const trip = folded(t("car.trip"), form(save, fields(...inputs), row(submit(t("car.save")), usual)));

  const pvOnly = html("input", { type: "checkbox" });
  const pvChoice = ticked(pvOnly, t("car.pv_only"));
  let isSending = false;
  pvOnly.addEventListener("change", async () => {
    isSending = true;
    await adjust({ pv_only: pvOnly.checked }, t(pvOnly.checked ? "car.pv_on" : "car.pv_off"), { ends: true });
    isSending = false;
  });

  function update(status) {
    const load = status.loads[name];
    pvChoice.hidden = !status.page.pv.length && !status.page.wind.length && !load.pv_only;
    if (!isSending) pvOnly.checked = Boolean(load.pv_only);
    if (trip.open) return; // the owner may be typing
    departure.value = load.departure ? clock(load.departure) : "";
    target.value = hasSoc ? Math.round(100 * load.target_soc) : "";
  }
  return { node: html("div", {}, pvChoice, trip), update };
}
