// Sends an action and shows the answer. It is green only if nothing known stands in the way.

import { explain, post } from "../api.js";
import { html } from "../dom.js";
import { isControlling } from "../heading.js";
import { said, t } from "../texts.js";

const SHOWN_MS = 60_000; // the state above it stays true; a confirmation would not

// Why what was asked of this asset may not happen. The whole home's name is "".
function obstacle(name, status) {
  if (!isControlling(status)) return t("send.not_controlling");
  if (status.dry_run) return t("send.dry_run");
  if (name && name in status.faults) return t("send.fault");
  if (name && status.at_risk?.some(({ load }) => load === name)) return t("send.at_risk");
  if (name && status.overrides[""]) return t("send.paused");
  return "";
}

export function sender(name, app) {
  const node = html("p", { class: "result", role: "status" });
  let timer;
  const tell = (text, tone) => Object.assign(node, { textContent: text, className: `result ${tone}` });

  // `done` confirms. For what only ends something, nothing can stand in the way.
  async function send(path, message, done, { ends = false } = {}) {
    clearTimeout(timer);
    tell(t("send.sending"), "soft");
    let status;
    try {
      status = await post(path, message);
    } catch (error) {
      tell(explain(error), "bad");
      return;
    }
    const notes = (status.answer?.notes ?? []).map(said);
    const doubt = notes.join(" ") || (ends ? "" : obstacle(name, status));
    tell(doubt || done, doubt ? "notice" : ends ? "soft" : "good");
    timer = setTimeout(() => tell("", ""), SHOWN_MS);
    app.changed(status);
  }

  // The next plan may show what the answer could not.
  function update(status) {
    if (node.classList.contains("good") && node.textContent && obstacle(name, status)) {
      tell(obstacle(name, status), "notice");
    }
  }
  return { node, send, update };
}
