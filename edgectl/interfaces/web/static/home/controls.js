// Keeps one set of controls for each asset, as the site's configuration comes and goes.

import { card, html } from "../dom.js";
import { t } from "../texts.js";
import { buildAsset } from "./asset.js";

const MINUTES = [15, 30, 60, 120, 240, 480, 1440];
const FIRST = ["ev", "thermal"];

function lengthChoice() {
  const name = (minutes) =>
    minutes < 60 ? t("controls.minutes", { count: minutes }) : t("controls.hours", { count: minutes / 60 });
  const choice = html("select", { id: "minutes" }, ...MINUTES.map((value) => html("option", { value }, name(value))));
  choice.value = 60;
  return choice;
}

function assetsOf(status) {
  const loads = Object.entries(status.loads).map(([name, load]) => ({
    name,
    kind: load.kind,
    takesRequests: load.takes_requests,
    isAdjustable: "warmer" in load || "pv_only" in load,
    hasSoc: load.target_soc != null,
  }));
  return [
    ...FIRST.flatMap((first) => loads.filter(({ kind }) => kind === first)),
    ...loads.filter(({ kind }) => !FIRST.includes(kind)),
    ...status.page.batteries.map((name) => ({ name, kind: "battery" })),
    { name: "", kind: "site" },
  ];
}

export function controls(app) {
  const [minutes, list, built] = [lengthChoice(), html("div", { id: "assets" }), new Map()];
  const length = html("label", { class: "soft row" }, t("controls.length"), minutes);

  function update(status) {
    const wanted = new Map(assetsOf(status).map((asset) => [JSON.stringify(asset), asset]));
    for (const [key, { node }] of built) {
      if (wanted.has(key)) continue;
      node.remove();
      built.delete(key);
    }
    // Those that stay are not moved, which would take their focus.
    let previous = null;
    for (const [key, asset] of wanted) {
      if (!built.has(key)) {
        built.set(
          key,
          buildAsset(asset, app, () => Number(minutes.value)),
        );
        if (previous) previous.after(built.get(key).node);
        else list.prepend(built.get(key).node);
      }
      built.get(key).update(status);
      previous = built.get(key).node;
    }
  }
  return { node: card("controls", t("controls.title"), length, list), update };
}
