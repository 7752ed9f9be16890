// Asks a load for a one-off run, shows the request that stands, and cancels it.

import { field, html, setText } from "../dom.js";
import { kwh, when } from "../format.js";
import { t } from "../texts.js";
import { button, fields, folded, form, row, showIf, submit, ticked } from "./forms.js";

export function requestPart({ name, kind }, send) {
  const by = html("input", { type: "time", required: "" });
  const energy = html("input", { type: "number", min: 0.1, max: 999, step: "any", placeholder: t("request.usual") });
  const keep = html("input", { type: "checkbox", checked: "" });
  function ask() {
    const message = { load: name, by: by.value, keep_regular: keep.checked };
    if (energy.value) message.energy_kwh = energy.valueAsNumber;
    send("request", message, t("request.done", { time: by.value }));
  }
  const inputs = [field(t("request.by"), by), ...(kind === "program" ? [] : [field(t("request.energy"), energy)])];
  const asking = form(ask, fields(...inputs), ticked(keep, t("request.keep")), row(submit(t("request.ask"))));
  const fold = folded(t("request.title"), asking);

  const words = html("p");
  const withdraw = () => send("request", { load: name, cancel: true }, t("request.cancelled"), { ends: true });
  const standing = html("div", { class: "standing" }, words, button(t("request.cancel"), withdraw));

  function update(status) {
    const { request } = status.loads[name];
    showIf(standing, Boolean(request), fold.firstChild);
    if (!request) return;
    setText(words, t("request.stands", { energy: kwh(request.energy_kwh), time: when(request.by, status.time) }));
  }
  return { node: html("div", {}, standing, fold), update };
}
