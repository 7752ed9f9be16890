// The controls of one load, one battery, or the whole site. Built once: updates change only text, never an input.

import { explain, post } from "../api.js";
import { byId, html, setText } from "../dom.js";
import { fixed, known, kw, kwh, percent, when } from "../format.js";

const LABELS = { auto: "Auto", boost: "Boost", pause: "Pause" };
const DONE = { boost: "Boosted", pause: "Paused" };

function loadState(load, now) {
  const parts = [{ true: "On", false: "Off" }[load.on] ?? "State unknown"];
  if (load.on !== null && load.sg_ready) parts[0] = `SG-Ready: ${load.sg_ready}`;
  if (load.on !== null && known(load.offset_k))
    parts[0] = `Set-point ${load.offset_k < 0 ? "" : "+"}${fixed(load.offset_k, 1)} K`;
  if (load.power_kw > 0.005) parts.push(kw(load.power_kw));
  if (known(load.temperature_c)) {
    if (known(load.measured_temperature_c)) parts.push(`${fixed(load.temperature_c, 1)} °C`);
    else parts.push(`about ${fixed(load.temperature_c, 0)} °C (modelled)`);
  }
  if (load.direction) parts.push(load.direction);
  if (load.hot_cycle_due) parts.push(`hot cycle by ${when(load.hot_cycle_due, now)}`);
  if (load.switching_phases) parts.push("switching phases");
  else if (load.phase_count) parts.push(load.phase_count === 1 ? "one phase" : "three phases");
  if (known(load.soc)) parts.push(percent(load.soc));
  const left = known(load.remaining_hours) ? `${fixed(load.remaining_hours, 1)} h` : kwh(load.remaining_kwh ?? 0);
  if (load.remaining_kwh > 0.05)
    parts.push(`${left} to go${load.due ? ` by ${when(load.due, now)}` : ""}`);
  if (load.room_kwh > 0.05) parts.push(`room for ${kwh(load.room_kwh)} more`);
  return parts.join(" · ");
}

function state({ name, kind }, status) {
  if (kind === "site") return "Pause puts loads in their safe state, and batteries on self-consumption";
  if (kind !== "battery") return loadState(status.loads[name], status.time);
  const powerKw = status.battery_kw[name];
  if (!known(powerKw)) return "No reading";
  const doing =
    Math.abs(powerKw) < 0.02 ? "idle" : `${powerKw > 0 ? "charging" : "supplying"} ${kw(Math.abs(powerKw))}`;
  return `${percent(status.soc[name])} · ${doing}`;
}

function runByForm({ name, kind }, send) {
  const by = html("input", { type: "time", required: "", "aria-label": `Time by which ${name} must finish` });
  const energy = html("input", { type: "number", min: 0.1, max: 999, step: "any", placeholder: "kWh" });
  energy.setAttribute("aria-label", `Energy for ${name} in kWh, if not the usual`);
  const submit = html("button", { "aria-label": `Run by this time: ${name}` }, "Run by");
  const cancel = html("button", { type: "button", "aria-label": `Cancel the request for ${name}` }, "Cancel");
  const form = html("form", { class: "row" }, by, ...(kind === "program" ? [] : [energy]), submit, cancel);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const message = { load: name, by: by.value, ...(energy.value && { energy_kwh: energy.valueAsNumber }) };
    send("request", message, `Asked to finish by ${by.value}.`);
  });
  cancel.addEventListener("click", () => send("request", { load: name, cancel: true }, "The request is cancelled."));
  const update = ({ requested }) => {
    if (!requested && document.activeElement === cancel) submit.focus();
    cancel.hidden = !requested;
  };
  return { form, update };
}

export function buildAsset(asset, onChange) {
  const { name, kind } = asset;
  const title = kind === "site" ? "Whole home" : name;
  const [now, reason] = [html("p", { class: "soft" }), html("p", { class: "soft" })];
  const held = html("p", { class: "held", role: "status" });
  const result = html("p", { class: "result", role: "status" });
  let resultTimer;

  async function send(path, message, done) {
    const tell = (text, tone) => Object.assign(result, { textContent: text, className: `result ${tone}` });
    clearTimeout(resultTimer);
    tell("Sending…", "soft");
    try {
      const status = await post(path, message);
      tell(done, "good");
      resultTimer = setTimeout(() => tell("", ""), 60_000); // the state above it stays true; this would not
      onChange(status);
    } catch (error) {
      tell(explain(error), "bad");
    }
  }

  const buttons = (kind === "site" ? ["auto", "pause"] : ["auto", "boost", "pause"]).map((action) => {
    const button = html(
      "button",
      { type: "button", value: action, "aria-label": `${LABELS[action]}: ${title}` },
      LABELS[action],
    );
    button.addEventListener("click", () => {
      const span = action === "auto" ? {} : { minutes: Number(byId("minutes").value) };
      send(
        "override",
        { ...(name && { asset: name }), action, ...span },
        action === "auto" ? "Back to automatic." : "",
      );
    });
    return button;
  });
  const runBy = asset.takesRequests ? runByForm(asset, send) : null;
  const head = html("div", { class: "title" }, html("h3", {}, title), html("div", { class: "choice" }, ...buttons));
  const parts = [head, now, reason, held, ...(runBy ? [runBy.form] : []), result];

  function update(status) {
    const override = status.overrides[name];
    setText(now, state(asset, status));
    setText(reason, status.reasons[name] && !override && !status.overrides[""] ? `Plan: ${status.reasons[name]}` : "");
    const inherited = status.overrides[""] ? "Paused with the whole home." : "";
    setText(
      held,
      override ? `${DONE[override.action]} until ${when(override.until, status.time)}. Auto ends it.` : inherited,
    );
    for (const button of buttons) button.setAttribute("aria-pressed", button.value === (override?.action ?? "auto"));
    runBy?.update(status.loads[name]);
  }
  return { node: html("div", { class: "asset", role: "group", "aria-label": title }, ...parts), update };
}
