// The question of a file that can be read in several ways, with its columns and their totals.

import { html } from "../dom.js";
import { fixed, kwh, listed } from "../format.js";
import { hasText, t, told } from "../texts.js";
import { table } from "./table.js";

const quantity = (name) => (hasText(`files.quantity.${name}`) ? t(`files.quantity.${name}`) : name);

function label(flag, values) {
  if (flag !== "--column") {
    const key = `files.choice.${flag.slice(2)}.${values[0]}`;
    return hasText(key) ? t(key) : values[0];
  }
  const headers = values.map((value) => t("files.quoted", { name: value.slice(value.indexOf("=") + 1) }));
  return `${quantity(values[0].split("=")[0])}: ${listed(headers)}`;
}

function amount({ amount, unit }) {
  if (amount === null) return "–";
  return unit === "kWh" ? kwh(amount) : t(`files.total.${unit}`, { amount: fixed(amount, 2) });
}

// `answer` is called with the place of the choice.
export function questionForm({ file, cause, flag, choices, totals }, answer) {
  const options = choices.map((values, value) => {
    const input = html("input", { type: "radio", name: "choice", value, required: "" });
    return html("label", { class: "tick" }, input, label(flag, values));
  });
  const heads = [t("files.column"), t("files.total"), t("files.read_as")];
  const rows = totals.map((one) => [one.header, amount(one), quantity(one.quantity)]);
  const form = html(
    "form",
    { class: "stack" },
    html("p", { class: "notice" }, `${file}: ${told(cause)}`),
    ...(rows.length ? [table(heads, rows, [1])] : []),
    html("fieldset", {}, html("legend", {}, t("files.which")), ...options),
    html("div", { class: "row" }, html("button", { class: "primary" }, t("files.go_on"))),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    answer(Number(form.elements.choice.value));
  });
  return form;
}
