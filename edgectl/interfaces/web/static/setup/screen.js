// What the set-up's screens share: the frame with its buttons, and the way to show a refusal.

import { explain } from "../api.js";
import { html, setText } from "../dom.js";
import { sentence, t, told } from "../texts.js";

export const go = (step) => (location.hash = `#setup/${step}`);
export const soft = (...children) => html("p", { class: "soft" }, ...children);

export function button(text, onClick, kind = "") {
  const node = html("button", { type: "button", class: kind }, text);
  node.addEventListener("click", onClick);
  return node;
}

// A large button with a line of explanation.
export function tile(title, detail, onClick) {
  const node = button("", onClick, "tile");
  node.append(html("b", {}, title), html("span", { class: "soft" }, detail));
  return node;
}

// Under the field that it is about, if there is one.
export function showRefusal(error, form, result) {
  const field = error.body?.key && form.querySelector(`[data-key="${error.body.key}"]`);
  if (!field) return setText(result, sentence(explain(error)));
  field.closest("details")?.setAttribute("open", "");
  setText(field.querySelector(".problem"), told(error.body.advice));
  field.querySelector(".control > *").setAttribute("aria-invalid", "true");
  field.querySelector("input, select").focus();
}

// `next` is the main button's text and work. What the work throws is shown.
export function screen({ title, intro, back, next }, ...children) {
  const result = html("p", { class: "result bad", role: "alert" });
  const submit = html("button", { class: "primary" }, next?.[0] ?? "");
  submit.hidden = !next;
  const buttons = html("div", { class: "buttons" }, submit);
  buttons.hidden = !next && !back;
  if (back) buttons.prepend(button(t("setup.back"), () => (location.hash = back)));
  const head = [html("h2", {}, title), ...(intro ? [soft(intro)] : [])];
  const form = html("form", { class: "card stack", novalidate: "" }, ...head, ...children, result, buttons);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (!next || submit.getAttribute("aria-disabled")) return;
    submit.setAttribute("aria-disabled", "true");
    setText(result, "");
    try {
      setText(result, (await next[1]()) ?? "");
    } catch (error) {
      console.warn(error);
      showRefusal(error, form, result);
    }
    submit.removeAttribute("aria-disabled");
  });
  return form;
}

// Calls `work` again and again while the node is shown, or until it returns false.
export async function whileShown(node, everyMs, work) {
  await new Promise(requestAnimationFrame);
  while (node.isConnected && !node.closest(".view").hidden && (await work()) !== false) {
    await new Promise((done) => setTimeout(done, everyMs));
  }
}
