// Small parts that the controls' forms share.

import { html } from "../dom.js";
import { dayOf } from "../format.js";

export function button(text, act, attributes = {}) {
  const node = html("button", { type: "button", ...attributes }, text);
  node.addEventListener("click", act);
  return node;
}

export function form(act, ...children) {
  const node = html("form", { class: "stack" }, ...children);
  node.addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
  return node;
}

// A date with a time, on the home's clock. `offer` fills in a time of the daemon's, or none.
export function moment(attributes = {}) {
  const node = html("input", { type: "datetime-local", ...attributes });
  const offer = (time, now) => Object.assign(node, { value: time?.slice(0, 16) ?? "", min: `${dayOf(now)}T00:00` });
  return { node, offer };
}

export const fields = (...children) => html("div", { class: "fields" }, ...children);
export const row = (...children) => html("div", { class: "row" }, ...children);
export const submit = (text) => html("button", { class: "primary" }, text);
export const ticked = (box, text) => html("label", { class: "ticked" }, box, text);
export const folded = (title, ...children) => html("details", {}, html("summary", {}, title), ...children);

// Hides a control that has no more use, without losing the keyboard's place.
export function showIf(node, isShown, heir) {
  if (!isShown && node.contains(document.activeElement)) heir.focus();
  node.hidden = !isShown;
}
