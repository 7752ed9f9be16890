// Makes a room or a tank warmer or cooler for a while.

import { field, html, setText } from "../dom.js";
import { when } from "../format.js";
import { t } from "../texts.js";
import { button, fields, folded, form, row, showIf, submit } from "./forms.js";

const STEPS_K = [5, 3, 2, 1, -1, -2, -3, -5];
const HOURS = [1, 2, 4, 8, 12, 24];

const change = (k) => t(k > 0 ? "heating.warmer" : "heating.cooler", { k: Math.abs(k) });

function choice(values, name, chosen) {
  const node = html("select", {}, ...values.map((value) => html("option", { value }, name(value))));
  node.value = chosen;
  return node;
}

export function heatingPart({ name }, send) {
  const step = choice(STEPS_K, change, 1);
  const hours = choice(HOURS, (count) => t("controls.hours", { count }), 4);
  const save = () =>
    send("adjust", { load: name, warmer_k: Number(step.value), minutes: 60 * hours.value }, t("heating.saved"));
  const inputs = fields(field(t("heating.change"), step), field(t("heating.length"), hours));
  const fold = folded(t("heating.title"), form(save, inputs, row(submit(t("heating.save")))));

  const words = html("p");
  const end = () => send("adjust", { load: name, warmer_k: 0 }, t("heating.ended"), { ends: true });
  const standing = html("div", { class: "standing" }, words, button(t("modes.end"), end));

  function update(status) {
    const { warmer_k: warmerK, warmer_until: until } = status.loads[name];
    showIf(standing, Boolean(warmerK), fold.firstChild);
    if (warmerK) setText(words, t("heating.stands", { change: change(warmerK), time: when(until, status.time) }));
  }
  return { node: html("div", {}, standing, fold), update };
}
