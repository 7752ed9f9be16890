// Keeps one set of controls for each asset, as the site's configuration comes and goes.

import { card, html } from "../dom.js";
import { addMinutes } from "../format.js";
import { t } from "../texts.js";
import { buildAsset } from "./asset.js";
import { moment, row } from "./forms.js";

const MINUTES = [15, 30, 60, 120, 240, 480, 1440];
const FIRST = ["ev", "thermal"];

// How long a boost or a pause lasts. `read` gives the message's keys, or null if the date is missing.
function lengthChoice() {
  const name = (minutes) =>
    minutes < 60 ? t("controls.minutes", { count: minutes }) : t("controls.hours", { count: minutes / 60 });
  const options = MINUTES.map((value) => html("option", { value }, name(value)));
  const choice = html("select", { id: "minutes" }, ...options, html("option", { value: "" }, t("controls.dated")));
  choice.value = 60;
  const until = moment({ required: "", hidden: "", "aria-label": t("controls.until") });
  choice.addEventListener("change", () => (until.node.hidden = Boolean(choice.value)));
  return {
    node: row(html("label", { class: "soft row" }, t("controls.length"), choice), until.node),
    read() {
      if (choice.value) return { minutes: Number(choice.value) };
      return until.node.reportValidity() ? { until: until.node.value } : null;
    },
    update: (status) => until.node.hidden && until.offer(addMinutes(status.time, 1440), status.time),
  };
}

function assetsOf(status) {
  const loads = Object.entries(status.loads).map(([name, load]) => ({
    name,
    kind: load.kind,
    takesRequests: load.takes_requests,
    hasTarget: load.usual_target_soc != null,
  }));
  return [
    ...FIRST.flatMap((first) => loads.filter(({ kind }) => kind === first)),
    ...loads.filter(({ kind }) => !FIRST.includes(kind)),
    ...status.page.batteries.map((name) => ({ name, kind: "battery" })),
    { name: "", kind: "site" },
  ];
}

export function controls(app) {
  const [length, list, built] = [lengthChoice(), html("div", { id: "assets" }), new Map()];

  function update(status) {
    length.update(status);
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
        built.set(key, buildAsset(asset, app, length.read));
        if (previous) previous.after(built.get(key).node);
        else list.prepend(built.get(key).node);
      }
      built.get(key).update(status);
      previous = built.get(key).node;
    }
  }
  return { node: card("controls", t("controls.title"), length.node, list), update };
}
