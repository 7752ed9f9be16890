// What every control of a form shares: its label, its help and the place for its error.
// A control is `{ node, value(), inner?(step), setError(text) }`. `value` gives undefined for a key that is left out.

import { html, setText } from "../dom.js";
import { helpOf, labelOf } from "./schema.js";

let count = 0;
export const newId = () => `setting-${++count}`;

// An entry that cannot be sent.
export class Invalid extends Error {
  constructor(control, message) {
    super(message);
    this.control = control;
  }
}

export const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

export function button(text, act, attributes = {}) {
  const node = html("button", { type: "button", ...attributes }, text);
  node.addEventListener("click", act);
  return node;
}

function notes(help, described) {
  const error = html("p", { id: newId(), class: "result bad error", role: "alert" });
  const hint = html("p", { id: newId(), class: "soft small" }, help);
  hint.hidden = !help;
  described.setAttribute("aria-describedby", `${error.id} ${hint.id}`);
  return { error, hint };
}

// One input with its label. `beside` follows it on the same line, as a unit does.
export function labelled({ key, schema }, input, value, { beside = [], help = helpOf(key, schema) } = {}) {
  input.id = newId();
  const { error, hint } = notes(help, input);
  const label = html("label", { for: input.id }, labelOf(key, schema));
  const line = html("div", { class: "entry" }, input, ...beside);
  const parts = input.type === "checkbox" ? [html("div", { class: "tick" }, input, label)] : [label, line];
  return {
    node: html("div", { class: "setting", "data-key": key }, ...parts, hint, error),
    value,
    setError(text) {
      setText(error, text);
      input.setAttribute("aria-invalid", Boolean(text));
    },
  };
}

// Several controls under one heading.
export function grouped({ key, schema, legend = labelOf(key, schema) }, children, value, style = "") {
  const node = html("fieldset", { class: `setting ${style}`, "data-key": key }, html("legend", {}, legend));
  const { error, hint } = notes(helpOf(key, schema), node);
  node.append(...(style ? [hint, ...children] : [...children, hint]), error);
  return { node, value, setError: (text) => setText(error, text) };
}
