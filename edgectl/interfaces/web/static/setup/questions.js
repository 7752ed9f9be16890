// The fields for a form's questions. Each keeps what is typed in `answers`, as text.

import { html } from "../dom.js";
import { hasText, locale, t } from "../texts.js";
import { draft, keep } from "./draft.js";

const NUMBERS = ["number", "whole", "price", "percent"];
let count = 0;

const dateOf = (iso) => new Date(iso).toLocaleDateString(locale, { dateStyle: "medium", timeZone: "UTC" });

function helpOf(question, label) {
  const help = hasText(`setup.help.${label}`) ? [t(`setup.help.${label}`)] : [];
  if (question.as_of) help.push(t("setup.as_of", { date: dateOf(question.as_of) }));
  return help.join(" ");
}

function select(question, label, value) {
  const choices = question.type === "yes_no" ? { no: t("setup.no"), yes: t("setup.yes") } : question.choices;
  const named = ([key, name]) => html("option", { value: key }, name || t(`setup.choice.${label}.${key}`));
  const open = value in choices ? [] : [html("option", { value: "" }, t("setup.choose"))];
  const node = html("select", {}, ...open, ...Object.entries(choices).map(named));
  node.value = value in choices ? value : "";
  return node;
}

// Two times, which read and write as one text like 22:00-06:00.
function windowOf(value, id, onInput) {
  const times = ["from", "to"].map((end, n) => {
    const input = html("input", { type: "time", "aria-label": t(`setup.${end}`), value: value.split("-")[n] ?? "" });
    input.addEventListener("input", () => onInput(times.map((one) => one.value).join("-")));
    return input;
  });
  return html("div", { class: "window", role: "group", "aria-labelledby": `${id}-label` }, times[0], "–", times[1]);
}

function input(question, value) {
  const node = html("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false" });
  if (question.type === "secret") node.type = "password";
  // A phone's keypad for decimals has no minus.
  const isDecimal = NUMBERS.includes(question.type ?? "number") && question.key !== "scale";
  if (isDecimal) node.inputMode = "decimal";
  node.value = isDecimal ? value.replace(/\.(?=\d\d?$)/, (0.5).toLocaleString(locale)[1]) : value;
  return node;
}

export function questionField(question, answers, onInput = () => {}) {
  const [id, label] = [`setup-field-${++count}`, question.label ?? question.key];
  const value = answers[question.key] ?? question.default ?? "";
  const take = (text) => {
    answers[question.key] = text;
    keep();
    problem.textContent = "";
    control.removeAttribute("aria-invalid");
    onInput();
  };
  let control;
  if (question.type === "window") {
    control = windowOf(value, id, take);
  } else {
    control = ["choice", "yes_no"].includes(question.type) ? select(question, label, value) : input(question, value);
    control.addEventListener("input", () => take(control.value));
  }
  control.id = id;
  const offered = draft.entities?.[question.key] ?? [];
  const options = offered.map(({ entity, name }) => html("option", { value: entity }, name));
  const entities = options.length ? [html("datalist", { id: `${id}-list` }, ...options)] : [];
  if (options.length) control.setAttribute("list", `${id}-list`);
  control.setAttribute("aria-describedby", `${id}-unit ${id}-help ${id}-problem`);
  const problem = html("p", { id: `${id}-problem`, class: "result bad problem" });
  const optional = question.optional && !question.rare ? ` (${t("setup.optional")})` : "";
  return html(
    "div",
    { class: "question", "data-key": question.key },
    html("label", { id: `${id}-label`, for: id }, t(`setup.ask.${label}`, { name: question.key.replace("option_", "") }) + optional),
    html("div", { class: "control" }, control, html("span", { id: `${id}-unit` }, question.unit ?? "")),
    html("p", { id: `${id}-help`, class: "soft small" }, helpOf(question, label)),
    problem,
    ...entities,
  );
}

export const folded = (...children) =>
  html("details", {}, html("summary", {}, t("setup.more")), html("div", { class: "stack" }, ...children));

export function questionFields(questions, answers, onInput, ...alsoFolded) {
  const fields = (rare) =>
    questions.filter((one) => Boolean(one.rare) === rare).map((one) => questionField(one, answers, onInput));
  const rare = [...fields(true), ...alsoFolded];
  return html("div", { class: "stack" }, ...fields(false), ...(rare.length ? [folded(...rare)] : []));
}
