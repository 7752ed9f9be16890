// The form that puts a backup in force, in the upkeep view and before the set-up.

import { post, upload } from "../api.js";
import { card, field, html, setText } from "../dom.js";
import { beOwner } from "../sign-in.js";
import { locale, t } from "../texts.js";
import { button, line, outcome, PATIENCE_MS } from "./job.js";

function told({ site, made_s, left_out, copied_series }) {
  const time = new Date(made_s * 1000).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" });
  const doubts = copied_series.map((path) => t("upkeep.restore.copied", { path }));
  if (left_out.length) doubts.push(t("upkeep.left_out", { count: left_out.length }));
  return [line(t("upkeep.restore.done", { site, time })), ...doubts.map((text) => line(text, "held"))];
}

// `done` is called after a restore. `show` takes the answer of api/upkeep.
export function restoreCard(done) {
  const file = html("input", { type: "file", accept: ".zip,application/zip", required: "" });
  const [text, { node, run }] = [html("p"), outcome()];
  let mostMb = Infinity;

  async function finish(answer) {
    form.reset();
    await done();
    return told(answer);
  }

  async function send() {
    const [chosen] = file.files;
    if (chosen.size > mostMb * 2 ** 20) return [line(t("upkeep.restore.too_large", { mb: mostMb }), "bad")];
    if (!(await beOwner())) return []; // first, so that the file is sent only once
    return finish(await upload("upkeep/restore", chosen, PATIENCE_MS));
  }

  const goBack = async () => finish(await post("upkeep/undo", {}, PATIENCE_MS));
  const undo = button(t("upkeep.restore.undo"), () => confirm(t("upkeep.restore.undo_sure")) && run(goBack));
  const buttons = html("div", { class: "row" }, html("button", {}, t("upkeep.restore.button")), undo);
  const form = html("form", { class: "stack" }, field(t("upkeep.restore.file"), file), buttons);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    run(send);
  });

  function show(known, isBlank) {
    mostMb = known.most_mb;
    undo.hidden = !known.can_undo;
    setText(text, t(isBlank ? "upkeep.restore.blank" : "upkeep.restore.text"));
  }
  undo.hidden = true;
  return { node: card("restore", t("upkeep.restore.title"), text, form, node), show };
}
