// A car's next trip, and charging from surplus only.

import { field, html, setText } from "../dom.js";
import { kwh, known, percent, when } from "../format.js";
import { t } from "../texts.js";
import { button, fields, folded, form, moment, row, showIf, submit, ticked } from "./forms.js";

// A car with no target is charged by kWh. Its trip is a request, which may name the energy.
export function carPart({ name, hasTarget }, send) {
  const adjust = (message, done, how) => send("adjust", { load: name, ...message }, done, how);
  const departure = moment({ required: "" });
  const target = html("input", { type: "number", min: 1, max: 100, step: 1, required: "" });
  const energy = html("input", { type: "number", min: 0.1, max: 999, step: "any", placeholder: t("request.usual") });
  function save() {
    const [time, done] = [departure.node.value, t("car.saved")];
    if (hasTarget) adjust({ departure: time, target_soc: target.valueAsNumber / 100 }, done);
    else if (energy.value) send("request", { load: name, by: time, energy_kwh: energy.valueAsNumber }, done);
    else adjust({ departure: time }, done);
  }
  const amount = hasTarget ? field(t("car.target"), target) : field(t("request.energy"), energy);
  const inputs = fields(field(t("car.departure"), departure.node), amount);
  const trip = folded(t("car.trip"), form(save, inputs, row(submit(t("car.save")))));

  const words = html("p");
  const usual = () => adjust({ cancel: true }, t("car.usual_again"), { ends: true });
  const standing = html("div", { class: "standing" }, words, button(t("car.usual"), usual));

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
    if (!isSending) pvOnly.checked = load.pv_only;
    showIf(standing, Boolean(load.request), trip.firstChild);
    if (load.request) {
      const wanted = known(load.target_soc) ? percent(load.target_soc) : kwh(load.request.energy_kwh);
      setText(words, t("car.stands", { amount: wanted, time: when(load.request.by, status.time) }));
    }
    if (trip.open) return; // the owner may be typing
    departure.offer(load.departure, status.time);
    if (hasTarget) target.value = Math.round(100 * (load.target_soc ?? load.usual_target_soc));
  }
  return { node: html("div", {}, standing, pvChoice, trip), update };
}
