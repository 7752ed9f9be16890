// An asset's state in words, and as a bar.

import { html } from "../dom.js";
import { celsius, fixed, known, kw, kwh, percent, when } from "../format.js";
import { t } from "../texts.js";
import { IDLE_KW } from "./power.js";

const BAND_MARGIN_K = 2;

const draws = (load) => load.power_kw > 0.005;
const signed = (value) => `${value < 0 ? "" : "+"}${fixed(value, 1)}`;

function switched(load) {
  if (load.on === null) return t("state.unknown");
  if (load.sg_ready) return t(`state.sg_ready.${load.sg_ready}`);
  if (known(load.offset_k)) return t("state.offset", { offset: signed(load.offset_k) });
  return t(load.on ? "state.on" : "state.off");
}

function work(load, now) {
  const left = known(load.remaining_hours) ? `${fixed(load.remaining_hours, 1)} h` : kwh(load.remaining_kwh);
  return [
    load.remaining_kwh > 0.05 &&
      (load.due ? t("state.left_by", { left, time: when(load.due, now) }) : t("state.left", { left })),
    load.room_kwh > 0.05 && t("state.room", { energy: kwh(load.room_kwh) }),
  ];
}

function car(load, now) {
  if (load.plugged === false) return [t("state.unplugged"), known(load.soc) && percent(load.soc), target(load, now)];
  const idle = load.plugged ? t("state.plugged") : switched(load);
  return [
    draws(load) ? t("state.charging", { power: kw(load.power_kw) }) : idle,
    known(load.soc) && percent(load.soc),
    load.switching_phases ? t("state.switching") : load.phase_count && t("state.phases", { count: load.phase_count }),
    target(load, now),
    ...work(known(load.target_soc) ? { ...load, due: null } : load, now),
  ];
}

const target = ({ target_soc: soc, departure }, now) =>
  known(soc) && departure && t("state.target", { soc: percent(soc), time: when(departure, now) });

function heating(load, now) {
  const temperature = known(load.measured_temperature_c)
    ? celsius(load.temperature_c, 1)
    : t("state.modelled", { temperature: celsius(load.temperature_c, 0) });
  return [
    known(load.temperature_c) && temperature,
    switched(load),
    draws(load) && kw(load.power_kw),
    load.direction && t(`state.${load.direction}`),
    known(load.min_c) && known(load.max_c) && t("state.band", { low: load.min_c, high: load.max_c }),
    load.hot_cycle_due && t("state.hot_cycle", { time: when(load.hot_cycle_due, now) }),
  ];
}

function battery(name, status) {
  const powerKw = status.battery_kw[name];
  if (!known(powerKw)) return [t("state.no_reading")];
  const doing = Math.abs(powerKw) < IDLE_KW ? "idle" : powerKw > 0 ? "charging" : "supplying";
  return [percent(status.soc[name]), t(`state.${doing}`, { power: kw(Math.abs(powerKw)) })];
}

function parts({ name, kind }, status) {
  if (kind === "site") return [t("state.home")];
  if (kind === "battery") return battery(name, status);
  const load = status.loads[name];
  if (kind === "ev") return car(load, status.time);
  if (kind === "thermal") return heating(load, status.time);
  return [switched(load), draws(load) && kw(load.power_kw), ...work(load, status.time)];
}

export const state = (asset, status) => parts(asset, status).filter(Boolean).join(" · ");

// The bar's filled stretch and its mark, each from 0 to 1. Null if nothing is known.
function levels({ name, kind }, status) {
  if (kind === "battery") {
    const reserve = status.modes?.reserve;
    return known(status.soc[name]) ? [0, status.soc[name], reserve?.active ? reserve.soc : null] : null;
  }
  const load = status.loads[name];
  if (kind === "ev") return known(load.soc) ? [0, load.soc, load.target_soc] : null;
  if (kind !== "thermal" || ![load.temperature_c, load.min_c, load.max_c].every(known)) return null;
  const low = Math.min(load.min_c, load.temperature_c) - BAND_MARGIN_K;
  const high = Math.max(load.max_c, load.temperature_c) + BAND_MARGIN_K;
  return [load.min_c, load.max_c, load.temperature_c].map((value) => (value - low) / (high - low));
}

// It only repeats the words above it, so a screen reader skips it.
export function gauge(asset) {
  const [fill, mark] = [html("i"), html("b")];
  const colour = { ev: "grid", thermal: "solar" }[asset.kind] ?? "battery";
  const node = html("div", { class: `gauge ${colour}`, "aria-hidden": "true" }, fill, mark);
  function update(status) {
    const shown = levels(asset, status);
    node.hidden = !shown;
    if (!shown) return;
    const [from, to, marked] = shown;
    Object.assign(fill.style, { left: `${100 * from}%`, width: `${100 * (to - from)}%` });
    mark.hidden = !known(marked);
    mark.style.left = `${100 * marked}%`;
  }
  return { node, update };
}
