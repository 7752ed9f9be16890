// The owner's password, and the browsers that are signed in.

import { explain, get, post } from "../api.js";
import { card, field, html, setText } from "../dom.js";
import { beOwner, newPassword, secret, secretForm } from "../sign-in.js";
import { t } from "../texts.js";

function button(text, act) {
  const node = html("button", { type: "button" }, text);
  node.addEventListener("click", act);
  return node;
}

function sessions(ways) {
  const result = html("p", { class: "result bad", role: "alert" });
  // Reloading leaves nothing of the home in the page.
  const signOut = (everywhere) => () =>
    post("sign-out", { everywhere }).then(
      () => location.replace("."),
      (error) => setText(result, explain(error)),
    );
  const buttons = [button(t("account.sign_out"), signOut(false)), button(t("account.everywhere"), signOut(true))];
  const count = html("p", {}, t("account.sessions", { count: ways.sessions }));
  return card("sessions", t("account.title"), count, html("div", { class: "row" }, ...buttons), result);
}

function passwordChange(ways, done) {
  const [current, password] = [secret("current-password"), newPassword()];
  const fields = [field(t("sign_in.new_password"), password), html("p", { class: "soft" }, t("account.others_out"))];
  if (ways.has_password || ways.has_token)
    fields.unshift(field(t(ways.has_password ? "account.current" : "sign_in.token"), current));
  const message = () => ({ current: current.value, password: password.value });
  const form = secretForm("password", message, done, t("sign_in.set"), ...fields);
  return card("password", t(ways.has_password ? "account.change" : "sign_in.choose"), form);
}

export function mount(node) {
  const [body, result] = [html("div", { class: "column" }), html("p", { class: "result good", role: "status" })];
  node.classList.add("slim");
  node.append(body, result);

  async function open() {
    const ways = await get("sign-in");
    setText(result, "");
    if (ways.is_owner) {
      const changed = () => open().then(() => setText(result, t("account.changed")));
      body.replaceChildren(sessions(ways), passwordChange(ways, changed));
    } else {
      const signIn = button(t("sign_in.title"), () => beOwner().then(open));
      body.replaceChildren(card("sessions", t("account.title"), html("p", {}, t("sign_in.why")), signIn));
    }
  }
  return { open };
}
