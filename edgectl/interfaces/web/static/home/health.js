// The heading, what the owner should know first, and the devices' health.

import { byId, html, notice, setChildren, setText } from "../dom.js";
import { count, when } from "../format.js";

function notices(status) {
  const pause = status.overrides[""];
  const faults = Object.keys(status.faults);
  return [
    pause && `Control is paused until ${when(pause.until, status.time)}. Auto under “Whole home” resumes it.`,
    status.dry_run && "This is a dry run: no device is switched.",
    status.outage &&
      (status.outage.grid_back
        ? "The grid is back. Loads return once it has been stable for five minutes."
        : `The grid has been down since ${when(status.outage.since, status.time)}. Loads are served by priority.`),
    status.dimmed && "The network operator is limiting what controllable loads may draw.",
    status.export_cap_kw != null &&
      `The grid's voltage is high, so export is held under ${status.export_cap_kw.toFixed(1)} kW.`,
    status.operator_signal?.voltage_price > 0 &&
      `The network operator asks for no more than ${status.operator_signal.export_threshold_kw} kW of export.`,
    faults.length > 0 && `${count(faults.length, "fault")}: ${faults.join(", ")}. See Devices.`,
  ].filter(Boolean);
}

function showDevices({ devices, faults, learned }) {
  const names = [...new Set([...Object.keys(faults), ...devices, ...Object.keys(learned)])];
  const health = (name) =>
    Object.hasOwn(faults, name)
      ? [html("b", {}, name), html("span", { class: "bad" }, "✕ Fault"), html("p", { class: "bad" }, faults[name])]
      : [html("span", {}, name), html("span", { class: "good" }, "✓ In order")];
  const lesson = (name) =>
    Object.hasOwn(learned, name) ? [html("p", { class: "soft" }, `Learned: ${learned[name]}`)] : [];
  const row = (name) => html("li", {}, ...health(name), ...lesson(name));
  setChildren(byId("device-list"), names.map(row));
  const healthy = devices.filter((name) => !(name in faults)).length;
  setText(
    byId("devices-summary"),
    devices.length ? `${healthy} of ${devices.length} in order` : "The site has no devices",
  );
}

export function showHealth(status) {
  setChildren(byId("notices"), notices(status).map(notice));
  showDevices(status);
}
