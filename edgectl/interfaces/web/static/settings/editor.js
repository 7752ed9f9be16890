// The screen on which one table or one asset is edited.

import { card, html, setText } from "../dom.js";
import { said, sentence, t } from "../texts.js";
import { button } from "./field.js";
import { buildForm, stepsOf } from "./form.js";
import { entrySchema, forms, helpOf, section } from "./schema.js";
import { Conflict, partIn, savePart, store } from "./store.js";
import { refusalInWords, tableName } from "./words.js";

// `part` is as in store.js, with the `kind` of a new load. `done` is called once it is saved, and `reopen` after a conflict.
export function editor(part, done, reopen) {
  const { table, name } = part;
  const opened = partIn(store.document, part);
  const own = section(table);
  const schema = own.items ? entrySchema(own.items, opened?.kind ?? part.kind) : own;
  const form = buildForm(table, schema, opened, store.document.tariff?.currency);
  const result = html("p", { class: "result bad", role: "alert" });
  const again = button(t("settings.reopen"), reopen, { hidden: "" });
  const save = html("button", { class: "primary" }, t("settings.save"));
  let [isBusy, isEdited] = [false, false];

  function refuse(error) {
    const steps = error.body?.key ? stepsOf(error.body.key) : [];
    const isHere = error.steps?.every((step, n) => step === steps[n]);
    if (isHere && form.showError(steps.slice(error.steps.length), sentence(said(error.body.message)))) return;
    setText(result, error instanceof Conflict ? t("settings.conflict") : refusalInWords(error));
    again.hidden = !(error instanceof Conflict);
  }

  async function send(value) {
    if (isBusy) return;
    isBusy = true;
    setText(result, "");
    setText(save, t("settings.saving"));
    try {
      await savePart(part, opened, value);
      isEdited = false;
      done();
    } catch (error) {
      refuse(error);
    }
    isBusy = false;
    setText(save, t("settings.save"));
  }

  const buttons = html(
    "div",
    { class: "row" },
    save,
    html("a", { href: "#settings", class: "button" }, t("page.cancel")),
    again,
  );
  const subject = name ?? tableName(table);
  const removeIfSure = () => confirm(t("settings.sure", { subject })) && send(undefined);
  const remove = button(t("settings.remove_it", { subject }), removeIfSure, { class: "danger" });
  remove.hidden = !opened || !(own.items || forms.optional.includes(table));
  const body = html(
    "form",
    { class: "stack", novalidate: "" },
    form.node,
    remove,
    html("div", { class: "save" }, result, buttons),
  );
  body.addEventListener("input", () => (isEdited = true));
  body.addEventListener("submit", (event) => {
    event.preventDefault();
    const value = form.value();
    if (value) send(value);
  });
  const kind = schema.properties.kind?.const;
  const about = kind ? t(`settings.choice.kind.${kind}`) : own.items ? t(`settings.one.${table}`) : helpOf(table, own);
  const title = name ?? (own.items ? t("settings.new") : tableName(table));
  const back = html("a", { href: "#settings", class: "back" }, `‹ ${t("settings.title")}`);
  return { nodes: [back, card("editor", title, html("p", { class: "soft" }, about), body)], isEdited: () => isEdited };
}
