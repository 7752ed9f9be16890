// The home's power balance, from the status. What has no reading is NaN: a part of a sum would pass for the whole.

import { sum } from "../format.js";

export const IDLE_KW = 0.02;

const totalKw = (names, readings) => sum(names.map((name) => readings[name] ?? NaN));

export function balance(status) {
  const { pv, wind, batteries, unmetered_pv: unmetered } = status.page;
  const isDown = Boolean(status.outage) && !status.outage.grid_back; // the meter may then be silent, or stale
  const gridKw = isDown ? 0 : (status.grid_kw ?? NaN);
  const measured = [...pv, ...wind].filter((name) => !unmetered.includes(name));
  const estimatedKw = unmetered.length ? (status.estimated_pv_kw ?? NaN) : 0;
  const generatedKw = totalKw(measured, status.generation_kw) + estimatedKw;
  const batteryKw = totalKw(batteries, status.battery_kw);
  return {
    isDown,
    gridKw,
    generatedKw,
    batteryKw,
    homeKw: Math.max(0, gridKw + generatedKw - batteryKw),
    isEstimated: unmetered.length > 0,
    source: wind.length ? (pv.length ? "both" : "wind") : "solar",
    soc: batteries.length === 1 ? status.soc[batteries[0]] : null,
  };
}
