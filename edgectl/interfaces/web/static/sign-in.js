// The forms that trade the password, the token or the one-time code for a session.

import { explain, get, post } from "./api.js";
import { byId, field, html, setText } from "./dom.js";
import { t } from "./texts.js";

const PATIENCE_MS = 60_000; // a password is slow to check on purpose

export const secret = (autocomplete, more) => html("input", { type: "password", autocomplete, required: "", ...more });
export const newPassword = () => secret("new-password", { minlength: 10 });

// A form that posts `message()` to `path`, and then calls `done`.
export function secretForm(path, message, done, submitText, ...fields) {
  const result = html("p", { class: "result bad", role: "alert" });
  const user = html("input", { value: "edgectl", autocomplete: "username", hidden: "" }); // for password managers
  const submit = html("button", { class: "primary" }, submitText);
  const form = html("form", { class: "stack", method: "post" }, user, ...fields, submit, result);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    setText(result, "");
    try {
      await post(path, message(), PATIENCE_MS);
      form.reset();
      done();
    } catch (error) {
      setText(result, explain(error));
    }
  });
  return form;
}

function passwordForm(ways, done) {
  const given = secret("current-password");
  const label = !ways.has_password ? "token" : ways.has_token ? "password_or_token" : "password";
  const fields = [field(t(`sign_in.${label}`), given)];
  if (!ways.has_password) fields.push(html("p", { class: "soft" }, t("sign_in.token_place")));
  return secretForm("sign-in", () => ({ password: given.value }), done, t("sign_in.title"), ...fields);
}

function codeForm(done) {
  const code = html("input", { required: "", autocomplete: "one-time-code", autocapitalize: "characters" });
  const password = newPassword();
  return secretForm(
    "password",
    () => ({ code: code.value, password: password.value }),
    done,
    t("sign_in.set"),
    html("p", { class: "soft" }, t("sign_in.code_place"), " ", html("code", {}, "sudo edgectl password")),
    field(t("sign_in.code"), code),
    field(t("sign_in.new_password"), password),
  );
}

function fill(node, ways, done, withCode = !ways.has_password && !ways.has_token) {
  const other = withCode ? "sign_in.back" : ways.has_password ? "sign_in.forgotten" : "sign_in.have_code";
  const change = html("button", { type: "button", class: "link" }, t(other));
  change.hidden = !ways.has_password && !ways.has_token;
  change.addEventListener("click", () => fill(node, ways, done, !withCode));
  const title = html("h2", {}, t(withCode ? "sign_in.choose" : "sign_in.title"));
  node.replaceChildren(title, withCode ? codeForm(done) : passwordForm(ways, done), change);
  node.querySelector("input:not([hidden])").focus();
}

export async function askToSignIn() {
  const ways = byId("sign-in").hidden && (await get("sign-in").catch(() => null));
  if (!ways) return;
  for (const id of ["views", "menu", "mode", "account-link", "manual-link"]) byId(id).hidden = true;
  byId("sign-in").hidden = false;
  fill(byId("sign-in"), ways, () => location.reload());
}

export function showSignedIn() {
  if (!byId("sign-in").hidden) location.reload(); // another tab has signed in
  for (const id of ["account-link", "manual-link"]) byId(id).hidden = false;
}

async function askForOwner() {
  const ways = await get("sign-in");
  if (ways.is_owner) return true;
  const forms = html("div", { class: "stack" });
  const cancel = html("button", { type: "button" }, t("page.cancel"));
  const why = html("p", { class: "soft" }, t("sign_in.why"));
  const dialog = html("dialog", { class: "card", "aria-label": t("sign_in.title") }, forms, why, cancel);
  cancel.addEventListener("click", () => dialog.close());
  document.body.append(dialog);
  dialog.showModal();
  fill(forms, ways, () => dialog.close("owner"));
  await new Promise((closed) => dialog.addEventListener("close", closed));
  dialog.remove();
  return dialog.returnValue === "owner";
}

let asking = null;

// True once this browser is signed in as the owner, and false if the reader declines.
export const beOwner = () => (asking ??= askForOwner().finally(() => (asking = null)));
