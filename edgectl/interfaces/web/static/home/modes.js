// Away, guests and a backup reserve, each until a date.

import { card, field, html, setText } from "../dom.js";
import { addDays, dayOf, percent, when } from "../format.js";
import { t } from "../texts.js";
import { button, fields, folded, form, moment, row, showIf, submit } from "./forms.js";
import { sender } from "./sender.js";

const USUAL_END = "18:00"; // of tomorrow; only what the form begins with

function words(mode, status) {
  const values = { from: when(mode.from, status.time), until: when(mode.until, status.time, { isEnd: true }) };
  const span = t(mode.active ? "modes.until" : "modes.from_until", values);
  return mode.soc == null ? span : `${percent(mode.soc)} · ${span}`;
}

function modePart(mode, app) {
  const result = sender("", app);
  const [first, last] = [moment(), moment({ required: "" })];
  const soc = html("input", { type: "number", min: 1, max: 100, step: 1, value: 80, required: "" });
  function save() {
    const message = { mode, until: last.node.value };
    if (first.node.value) message.from = first.node.value; // one that is past means now
    if (mode === "reserve") message.soc = soc.valueAsNumber / 100;
    result.send("mode", message, t("modes.saved"));
  }
  const inputs = [field(t("modes.first"), first.node), field(t("modes.last"), last.node)];
  if (mode === "reserve") inputs.push(field(t("modes.soc"), soc));
  const about = html("p", { class: "soft" }, t(`modes.${mode}.about`));
  const fold = folded(t(`modes.${mode}`), form(save, about, fields(...inputs), row(submit(t("modes.save")))));

  const span = html("p");
  const end = () => result.send("mode", { mode, cancel: true }, t("modes.ended"), { ends: true });
  const standing = html("div", { class: "standing" }, span, button(t("modes.end"), end));
  const node = html("div", { class: "mode", role: "group", "aria-label": t(`modes.${mode}`) });
  node.append(fold, standing, result.node);

  function update(status) {
    const set = status.modes?.[mode];
    node.hidden = mode === "reserve" && !status.page.batteries.length && !set;
    if (!fold.open) {
      first.offer(set && !set.active ? set.from : status.time, status.time);
      last.offer(set?.until ?? `${addDays(dayOf(status.time), 1)}T${USUAL_END}`, status.time);
      if (set?.soc) soc.value = Math.round(100 * set.soc);
    }
    showIf(standing, Boolean(set), fold.firstChild);
    if (set) setText(span, words(set, status));
    result.update(status);
  }
  return { node, update };
}

export function modes(app) {
  const parts = ["away", "guests", "reserve"].map((mode) => modePart(mode, app));
  const node = card("modes", t("modes.title"), html("div", {}, ...parts.map((part) => part.node)));
  function update(status) {
    node.hidden = !status.modes;
    for (const part of parts) part.update(status);
  }
  return { node, update };
}
