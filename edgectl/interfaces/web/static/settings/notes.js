// What the site is allowed to say, and its owner should know. It is folded, as much of it cannot be changed.

import { html, notice } from "../dom.js";
import { t, told } from "../texts.js";

export function notes(warnings) {
  if (!warnings.length) return [];
  const summary = html("summary", {}, t("settings.notes", { count: warnings.length }));
  const lines = warnings.map((text) => notice(told(text)));
  return [html("details", { class: "card notes" }, summary, html("div", { class: "stack" }, ...lines))];
}
