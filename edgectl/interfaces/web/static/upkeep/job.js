// A piece of work that a button starts, and the lines that tell how it ended.

import { explain } from "../api.js";
import { html } from "../dom.js";
import { t } from "../texts.js";

export const PATIENCE_MS = 900_000; // years of history, on a slow card and a weak Wi-Fi

export const line = (text, tone = "good") => html("p", { class: tone }, text);
const sentence = (text) => text[0].toUpperCase() + text.slice(1);

// `run(work)` shows the lines that `work` returns, or its refusal. It does nothing while other work is under way.
export function outcome() {
  const node = html("div", { class: "result", role: "status" });
  let isBusy = false;

  async function run(work) {
    if (isBusy) return;
    isBusy = true;
    node.replaceChildren(line(t("upkeep.working"), "soft"));
    node.replaceChildren(...(await work().catch((error) => [line(sentence(explain(error)), "bad")])));
    node.scrollIntoView({ block: "nearest" });
    isBusy = false;
  }
  return { node, run };
}

export function button(text, act, attributes = {}) {
  const node = html("button", { type: "button", ...attributes }, text);
  node.addEventListener("click", act);
  return node;
}
