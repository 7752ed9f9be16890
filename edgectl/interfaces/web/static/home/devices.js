// Each device's health and what was learned of it, the week's missed deadlines, and settings that have no effect.

import { card, html, setChildren, setText } from "../dom.js";
import { said, t } from "../texts.js";
import { folded } from "./forms.js";
import { missed, partName } from "./warnings.js";

function row(name, status) {
  const [tone, word] = name in status.faults ? ["bad", `✕ ${t("devices.fault")}`] : ["good", `✓ ${t("devices.good")}`];
  const learned = status.learned[name];
  return html(
    "li",
    {},
    html("span", {}, partName(name, status)),
    html("span", { class: tone }, word),
    ...(learned ? [html("p", { class: "soft" }, t("devices.learned", { text: said(learned) }))] : []),
  );
}

function section(title, sentences) {
  const items = sentences.map((text) => html("li", { class: "soft" }, text));
  return items.length ? [html("h3", {}, title), html("ul", { class: "stack" }, ...items)] : [];
}

export function devices() {
  const [list, more] = [html("ul", { id: "device-list" }), html("div", { id: "remarks", class: "stack" })];
  const fold = folded("", list);
  function update(status) {
    const count = status.devices.length;
    const good = status.devices.filter((name) => !(name in status.faults)).length;
    setText(fold.firstChild, count ? t("devices.summary", { good, count }) : t("devices.none"));
    fold.firstChild.classList.toggle("held", good < count);
    const names = [...new Set([...status.devices, ...Object.keys(status.learned)])];
    setChildren(
      list,
      names.map((name) => row(name, status)),
    );
    setChildren(more, [
      ...section(t("devices.no_effect"), Object.values(status.without_effect ?? {}).map(said)),
      ...section(
        t("devices.missed"),
        (status.missed ?? []).map((one) => missed(one, status)),
      ),
    ]);
  }
  return { node: card("devices", t("devices.title"), fold, more), update };
}
