// The next day's plan in about five lines. The daemon chooses them.

import { card, html, setChildren, setText } from "../dom.js";
import { clock, dayOf, known, kwh, percent, perKwh, unbroken, when } from "../format.js";
import { isControlling } from "../heading.js";
import { t } from "../texts.js";

const COLOURS = { charge: "grid", store: "solar", supply: "battery", sell: "price", curtail: "rest" };

function row(line, status) {
  const hasBegun = Date.parse(line.start) <= Date.parse(status.time);
  const start = hasBegun ? t("outline.now") : when(line.start, status.time);
  const end = dayOf(line.end) === dayOf(line.start) ? clock(line.end) : when(line.end, status.time);
  const doing = t(`outline.${line.action}`, { energy: kwh(line.kwh), price: perKwh(line.price, status.currency) });
  const more = [known(line.soc) && t("outline.soc", { soc: percent(line.soc) }), line.has_breaks && t("outline.breaks")];
  const words = unbroken([doing, ...more].filter(Boolean).join(", "));
  return html(
    "li",
    { class: COLOURS[line.action] ?? "home" },
    html("span", { class: "soft" }, html("span", {}, start), " ", html("span", {}, `– ${end}`)),
    html("p", {}, html("b", {}, line.asset || t("outline.generation")), ` ${words}`),
  );
}

function remark(status) {
  if (!isControlling(status)) return t("outline.not_followed");
  if (!status.outline) return t("plan.none");
  if (!status.outline.length) return t("outline.nothing");
  return status.dry_run ? t("outline.dry_run") : "";
}

export function outline(id = "outline") {
  const [note, list] = [html("p", { class: "soft" }), html("ol", { class: "lines" })];
  const more = html("p", {}, html("a", { href: "#plan" }, t("outline.more")));
  function update(status) {
    const lines = !isControlling(status) ? [] : (status.outline ?? []);
    setText(note, remark(status));
    setChildren(
      list,
      lines.map((line) => row(line, status)),
    );
    more.hidden = !lines.length;
  }
  return { node: card(id, t("outline.title"), note, list, more), update };
}
