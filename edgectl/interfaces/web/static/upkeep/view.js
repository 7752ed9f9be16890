// Backup and restore, a test of the notifications, and the file for a bug report.

import { fetchFile, get, post } from "../api.js";
import { card, html, notice, setText, useStyle } from "../dom.js";
import { said, t } from "../texts.js";
import { button, line, outcome, PATIENCE_MS } from "./job.js";
import { restoreCard } from "./restore.js";

async function download(what) {
  const response = await fetchFile(`upkeep/${what}`, PATIENCE_MS);
  const name = response.headers.get("Content-Disposition").split('"')[1];
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
  const count = Number(response.headers.get("Edgectl-Left-Out"));
  return [line(t("upkeep.saved", { name })), ...(count ? [line(t("upkeep.left_out", { count }), "held")] : [])];
}

function downloadCard(what, attributes, ...warnings) {
  const { node, run } = outcome();
  const start = button(t(`upkeep.${what}.button`), () => run(() => download(what)), attributes);
  return card(what, t(`upkeep.${what}.title`), html("p", {}, t(`upkeep.${what}.text`)), ...warnings, start, node);
}

async function sendTest() {
  const { errors } = await post("upkeep/notify", {}, PATIENCE_MS);
  return Object.entries(errors).map(([name, error]) =>
    line(`${t(`upkeep.target.${name}`)}: ${error ? said(error) : t("upkeep.notify.sent")}`, error ? "bad" : "good"),
  );
}

function notifyCard() {
  const [state, { node, run }] = [html("p", { class: "soft" }), outcome()];
  const test = button(t("upkeep.notify.button"), () => run(sendTest), { hidden: "" });
  const row = html("div", { class: "row" }, test, html("a", { href: "#settings/notify" }, t("upkeep.notify.settings")));

  function show(known) {
    const targets = known.targets.map((name) => t(`upkeep.target.${name}`)).join(", ");
    setText(state, targets ? t("upkeep.notify.set", { targets }) : t("upkeep.notify.none"));
    test.hidden = !targets;
    node.replaceChildren();
  }
  const text = html("p", {}, t("upkeep.notify.text"));
  return { node: card("notifications", t("upkeep.notify.title"), text, state, row, node), show };
}

export async function mount(node, app) {
  await useStyle("upkeep/view.css");
  const backup = downloadCard("backup", { class: "primary" }, notice(t("upkeep.backup.secrets")));
  const [restore, notify] = [restoreCard(() => (app.changed(), open())), notifyCard()];
  const back = html("a", { href: "#setup" }, `‹ ${t("upkeep.restore.to_setup")}`);
  const toFiles = html("p", {}, html("a", { href: "#files" }, t("files.open")));
  const files = card("meter-data", t("files.title"), html("p", {}, t("files.text")), toFiles);
  node.append(back, backup, restore.node, notify.node, downloadCard("bundle"), files);

  async function open() {
    const isBlank = Boolean(app.status.page.needs_setup);
    node.classList.toggle("slim", isBlank);
    [back.hidden, backup.hidden, notify.node.hidden] = [!isBlank, isBlank, isBlank];
    files.hidden = isBlank;
    const known = await get("upkeep");
    restore.show(known, isBlank);
    notify.show(known);
  }
  return { open };
}
