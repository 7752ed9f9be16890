// A part's live reading in words, with the hints on it.

import { html, notice } from "../dom.js";
import { kw, percent } from "../format.js";
import { t } from "../texts.js";

const RESTING_KW = 0.03;

const direction = (value) => (Math.abs(value) < RESTING_KW ? "rests" : value > 0 ? "in" : "out");

function words(role, reading) {
  const power = kw(Math.abs(reading.kw));
  if (role === "meter") return t(`setup.reading.meter_${direction(reading.kw)}`, { power });
  if (role === "generator") return t("setup.reading.pv", { power: kw(reading.kw) });
  if (role === "battery") return t(`setup.reading.battery_${direction(reading.kw)}`, { power, soc: percent(reading.soc) });
  const facts = [t(reading.on ? "setup.reading.on" : "setup.reading.off")];
  if (reading.kw !== null) facts.push(kw(reading.kw));
  if (reading.plugged !== null) facts.push(t(reading.plugged ? "setup.reading.plugged" : "setup.reading.unplugged"));
  return facts.join(", ");
}

export function readingNodes(role, state) {
  const reading = state.readings[role];
  if (!reading) return Object.keys(state.readings).length ? [html("p", { class: "soft" }, t("setup.reading.none"))] : [];
  const hints = state.hints.filter(([about]) => about === role).map(([, hint]) => notice(t(`setup.hint.${hint}`)));
  return [html("p", { class: "reading" }, words(role, reading)), ...hints];
}
