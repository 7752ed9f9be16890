// What happens now, in one or two sentences. A dry run adds what edgectl would do and save.

import { card, html, setChildren } from "../dom.js";
import { known, kw, listed, money, percent, perKwh, unbroken } from "../format.js";
import { condition, isControlling } from "../heading.js";
import { t } from "../texts.js";
import { VIEWS } from "../views.js";
import { balance, IDLE_KW } from "./power.js";

const NOTABLE_KW = 0.05;

function use({ homeKw, gridKw, generatedKw, batteryKw, source, isEstimated }) {
  if (!known(homeKw)) return t("now.unknown");
  const sources = [];
  if (generatedKw > NOTABLE_KW) sources.push(t(`now.from.${source}`));
  if (batteryKw < -NOTABLE_KW && homeKw > generatedKw) sources.push(t("now.from.battery"));
  if (gridKw > NOTABLE_KW && homeKw > generatedKw) sources.push(t("now.from.grid"));
  const power = isEstimated ? t("now.about", { power: kw(homeKw) }) : kw(homeKw);
  return sources.length ? t("now.uses_from", { power, sources: listed(sources) }) : t("now.uses", { power });
}

function rest({ gridKw, batteryKw }) {
  const values = { charge: kw(batteryKw), sold: kw(-gridKw) };
  const [charges, sells] = [batteryKw > NOTABLE_KW, gridKw < -NOTABLE_KW];
  if (charges && sells) return t("now.stores_and_sells", values);
  if (charges) return t(gridKw > batteryKw / 2 ? "now.charges" : "now.stores", values);
  if (sells) return t(batteryKw < -NOTABLE_KW ? "now.battery_sells" : "now.sells", values);
  return "";
}

const sentence = (power) => unbroken(`${use(power)} ${rest(power)}`.trim());

export function wouldDo(status) {
  const deeds = Object.entries(status.set_point_kw)
    .filter(([, powerKw]) => Math.abs(powerKw) > IDLE_KW)
    .map(([name, powerKw]) => t(powerKw > 0 ? "dry.charge" : "dry.discharge", { name, power: kw(Math.abs(powerKw)) }));
  for (const [name, load] of Object.entries(status.loads)) {
    if (load.level > 0 || status.reasons[name]?.match(/^(running|heating|cooling)/)) deeds.push(t("dry.run", { name }));
  }
  const sentences = [deeds.length ? t("dry.would", { deeds: listed(deeds) }) : t("dry.nothing")];
  if (status.dry_run_saving) {
    const { amount, hours } = status.dry_run_saving;
    const values = { amount: money(amount, status.currency), hours };
    sentences.push(t(amount >= 0.005 ? "dry.saves" : "dry.saves_nothing", values));
  }
  return sentences.join(" ");
}

function facts(status, { soc, gridKw }) {
  const running = Object.keys(status.loads).filter((name) => status.loads[name].power_kw > NOTABLE_KW);
  const { import_kw: importKw, export_kw: exportKw } = status.grid_limits ?? {};
  const [{ community, currency }, { saving }] = [status, status.totals];
  const modes = Object.entries(status.modes ?? {}).filter(([, mode]) => mode.active);
  return [
    ...modes.map(([name]) => t(`modes.${name}`)),
    known(soc) && t("now.soc", { soc: percent(soc) }),
    running.length > 0 && t("now.running", { names: listed(running) }),
    !status.dry_run && Math.abs(saving) >= 0.005 && t("now.saved", { amount: money(saving, currency) }),
    known(status.buy) && t("now.buy", { price: perKwh(status.buy, currency) }),
    known(status.sell) && gridKw < -NOTABLE_KW && t("now.sell", { price: perKwh(status.sell, currency) }),
    community && t(community.until ? "now.allowance" : "now.fallback", { power: kw(community.allowance_kw) }),
    known(importKw) && t("now.import_limit", { power: kw(importKw) }),
    known(exportKw) && t("now.export_limit", { power: kw(exportKw) }),
  ].filter(Boolean);
}

export function now() {
  const [sentences, chips] = [html("div", { class: "stack" }), html("ul", { id: "facts" })];
  function update(status) {
    const [power, state] = [balance(status), condition(status)];
    const told = [];
    if (state !== "plan") told.push(html("p", { class: "lead held" }, `${t(`condition.${state}`)}.`));
    if (isControlling(status) || state === "no_clock") told.push(html("p", { class: "lead" }, sentence(power)));
    if (state === "dry_run") told.push(html("p", { id: "would" }, wouldDo(status)));
    if (state === "dry_run" && VIEWS.setup) told.push(html("p", {}, html("a", { href: "#setup/start" }, t("dry.start"))));
    setChildren(sentences, told);
    setChildren(
      chips,
      facts(status, power).map((fact) => html("li", {}, fact)),
    );
  }
  return { node: card("now", t("now.title"), sentences, chips), update };
}
