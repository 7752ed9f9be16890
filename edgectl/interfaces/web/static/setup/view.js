// The guided set-up. Each screen has its own address, so the browser's Back works.

import { explain } from "../api.js";
import { html, notice, useStyle } from "../dom.js";
import { t } from "../texts.js";
import { draft, isLater, known, loadForms, refresh } from "./draft.js";
import { button } from "./screen.js";

const STEPS = ["place", "devices", "tariff", "loads", "battery", "start"];
const SCREENS = [...STEPS, "search", "brand", "home-assistant", "device"];

// The screen that the address names, if the answers so far allow it.
function allowed(name) {
  const hasSite = Boolean(known.start.place);
  if (!SCREENS.includes(name)) return hasSite ? "start" : (draft.step ?? "place");
  if (isLater()) return name === "place" ? "start" : name;
  if (!draft.step || (!hasSite && ["battery", "start"].includes(name))) return draft.step ?? "place";
  return name;
}

function progress(step) {
  const at = STEPS.indexOf(step);
  const marks = STEPS.map((name, n) => html("li", { class: n <= at ? "reached" : "" }, t(`setup.step.${name}`)));
  marks[at].setAttribute("aria-current", "step");
  const where = t("setup.progress", { step: at + 1, steps: STEPS.length, name: t(`setup.step.${step}`) });
  return html("div", { class: "steps" }, html("ol", {}, ...marks), html("p", { class: "soft small" }, where));
}

export async function mount(node, app) {
  await useStyle("setup/view.css");
  let turn = 0;

  async function build(rest) {
    await refresh();
    let [name, detail] = rest.split("/");
    if (name === "device" && !draft.open) name = "devices";
    name = allowed(name);
    if (name !== "place") await loadForms();
    const shown = await (await import(`./${name}.js`)).show(app, detail);
    const isLoad = name === "brand" ? detail : name === "device" && draft.open.isLoad;
    const step = STEPS.includes(name) ? name : isLoad || detail ? "loads" : "devices";
    return isLater() ? [shown] : [progress(step), shown];
  }

  async function open(rest) {
    const mine = ++turn;
    node.inert = true;
    const children = await build(rest).catch((error) => {
      console.warn(error);
      return [notice(explain(error)), html("p", {}, button(t("page.reload"), () => open(rest)))];
    });
    if (mine !== turn) return;
    node.replaceChildren(...children);
    node.inert = false;
  }

  return { open };
}
