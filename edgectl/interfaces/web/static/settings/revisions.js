// The list of revisions: when, who and what, each with a button that takes it back.

import { get } from "../api.js";
import { card, html, setText } from "../dom.js";
import { hasText, locale, t, told } from "../texts.js";
import { button } from "./field.js";
import { store, undo } from "./store.js";
import { changeInWords, refusalInWords } from "./words.js";

const MOST_LINES = 8;

function entry(made, done) {
  const style = { dateStyle: "medium", timeStyle: "short", timeZone: store.document.site.timezone };
  const when = made.time_s && new Date(made.time_s * 1000).toLocaleString(locale, style);
  const who = hasText(`settings.by.${made.by}`) ? t(`settings.by.${made.by}`) : made.by;
  const name = t("settings.revision", { revision: made.revision });
  const heading = html(
    "div",
    {},
    html("h3", {}, name),
    html("p", { class: "soft" }, [when, who].filter(Boolean).join(" · ")),
  );
  const lines = made.changes.flatMap(changeInWords);
  if (lines.length > MOST_LINES) lines.push(t("settings.and_more", { count: lines.splice(MOST_LINES - 1).length }));
  if (made.note) lines.unshift(told(made.note));
  const result = html("p", { class: "result bad", role: "alert" });
  const back = () => undo(made.revision).then(done, (error) => setText(result, refusalInWords(error)));
  const act = button(t("settings.undo"), back, { "aria-label": `${t("settings.undo")}: ${name}` });
  act.hidden = !made.changes.length || made.changes.some(({ key, replaced }) => key === "timezone" && !replaced);
  return html(
    "li",
    {},
    html("div", { class: "title" }, heading, act),
    ...lines.map((line) => html("p", {}, line)),
    result,
  );
}

// `done` is called after an undo.
export async function revisions(done) {
  const list = html(
    "ol",
    { class: "revisions" },
    ...(await get("settings/history")).revisions.map((one) => entry(one, done)),
  );
  const back = html("a", { href: "#settings", class: "back" }, `‹ ${t("settings.title")}`);
  return { nodes: [back, card("revisions", t("settings.history"), list)] };
}
