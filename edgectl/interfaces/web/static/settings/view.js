// The settings. After `#settings/` comes a table, `<table>/<name>`, `new/<table>/<kind>`, or `history`.

import { explain } from "../api.js";
import { html, notice, setText, useStyle } from "../dom.js";
import { t } from "../texts.js";
import { editor } from "./editor.js";
import { overview } from "./overview.js";
import { revisions } from "./revisions.js";
import { forms, loadSchema, section } from "./schema.js";
import { read, store } from "./store.js";

// The part that the address names, if there is one.
function partAt(path) {
  const [first, second, kind] = path.split("/");
  const table = first === "new" ? second : first;
  if (table === "version" || !forms.schema.properties[table]) return null;
  if (!section(table).items) return { table };
  if (first === "new") return { table, name: null, kind };
  const name = store.document[table]?.find((one) => encodeURIComponent(one.name) === second)?.name;
  return name ? { table, name } : null;
}

function movedNotice({ listen, confirm_within_s }) {
  const address = new URL("#settings", location.href);
  address.port = listen.split(":").at(-1);
  const text = t("settings.moved", { minutes: confirm_within_s / 60 });
  return html("p", { class: "notice", role: "alert" }, `${text} `, html("a", { href: address.href }, address.host));
}

export async function mount(node, app) {
  const [result, body] = [
    html("p", { class: "result good", role: "status", tabindex: -1 }),
    html("div", { class: "column" }),
  ];
  let [path, screen, news, turn] = ["", null, "", 0];
  node.classList.add("settings-view");
  node.append(result, body);
  await Promise.all([useStyle("settings/view.css"), loadSchema()]);
  addEventListener("beforeunload", (event) => screen?.isEdited?.() && event.preventDefault());

  function saved() {
    app.changed();
    news = t("settings.saved", { revision: store.revision });
    if (store.moved) body.replaceChildren(movedNotice(store.moved));
    else if (partAt(path)) location.hash = "settings";
    else open(path);
  }

  async function open(wanted) {
    const mine = ++turn;
    path = wanted;
    try {
      await read();
      const part = partAt(path);
      const made = part
        ? editor(part, saved, () => open(path))
        : await (path === "history" ? revisions : overview)(saved);
      if (mine !== turn) return;
      screen = made;
      node.classList.toggle("narrow", Boolean(part) || path === "history");
      body.replaceChildren(...screen.nodes);
    } catch (error) {
      console.warn(error);
      body.replaceChildren(notice(explain(error)));
    }
    setText(result, news);
    if (news) result.focus();
    news = "";
  }

  // A form is left alone while it is open. Saving it finds out whether its part has changed.
  const update = (status) => status.revision > store.revision && !partAt(path) && open(path);
  return { open, update };
}
