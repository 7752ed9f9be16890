// What the owner should know first: each fault with its advice, deadlines that fail, and limits from outside.

import { html, notice, setChildren } from "../dom.js";
import { kw, kwh, when } from "../format.js";
import { hasText, said, t } from "../texts.js";

const DAY_MS = 86_400_000;
const ENDINGS = [" sensor", "'s phases", " hot cycle", " full charge"];

// The daemon's own parts have fixed English names. A device has the name that its owner gave it.
export function partName(name, status) {
  if (name in status.loads || name in status.soc || name in status.generation_kw) return name;
  if (hasText(`part.${name}`)) return t(`part.${name}`);
  const ending = ENDINGS.find((one) => name.endsWith(one));
  return ending ? t(`part_of.${ending}`, { name: name.slice(0, -ending.length) }) : name;
}

function fault(name, status) {
  const advice = status.advice?.[name];
  return html(
    "div",
    { class: "notice fault" },
    html("b", {}, t("warn.fault", { name: partName(name, status) })),
    ...(advice ? [html("p", {}, t(`advice.${advice.kind}`, { name: partName(name, status) }))] : []),
    html("p", { class: "small" }, said(status.faults[name])),
    ...(advice?.manual ? [html("a", { href: `manual/${advice.manual}`, hreflang: "en" }, t("manual.more"))] : []),
  );
}

const deadline = ({ load, due, missing_kwh }, status) => ({
  name: load,
  time: when(due, status.time),
  energy: kwh(missing_kwh),
});

export const missed = (one, status) => t("warn.missed", deadline(one, status));
export const atRisk = (one, status) => `${t("warn.at_risk", deadline(one, status))} ${t(`warn.cause.${one.cause}`)}`;

function cautions(status) {
  const { outage, operator_signal: signal, time } = status;
  const pause = status.overrides[""];
  const recent = (status.missed ?? []).filter(({ due }) => Date.parse(time) - Date.parse(due) < DAY_MS);
  return [
    ...(status.at_risk ?? []).map((one) => atRisk(one, status)),
    ...recent.map((one) => missed(one, status)),
    pause && t("warn.paused", { time: when(pause.until, time) }),
    outage && (outage.grid_back ? t("warn.grid_back") : t("warn.outage", { time: when(outage.since, time) })),
    status.dimmed && t("warn.dimmed"),
    status.export_cap_kw != null && t("warn.voltage", { power: kw(status.export_cap_kw) }),
    signal?.voltage_price > 0 && t("warn.operator", { power: kw(signal.export_threshold_kw) }),
  ].filter(Boolean);
}

export function warnings() {
  const node = html("div", { id: "notices" });
  const update = (status) =>
    setChildren(node, [...Object.keys(status.faults).map((n) => fault(n, status)), ...cautions(status).map(notice)]);
  return { node, update };
}
