// The controls of one load, one battery, or the whole home.

import { html, setText } from "../dom.js";
import { when } from "../format.js";
import { isControlling } from "../heading.js";
import { raised } from "../said.js";
import { said, t } from "../texts.js";
import { carPart } from "./car.js";
import { button } from "./forms.js";
import { heatingPart } from "./heating.js";
import { requestPart } from "./request.js";
import { sender } from "./sender.js";
import { gauge, state } from "./state.js";

function ownParts(asset, send) {
  if (asset.kind === "thermal") return [heatingPart(asset, send)];
  if (asset.kind === "ev") return [carPart(asset, send)];
  return asset.takesRequests ? [requestPart(asset, send)] : [];
}

function held(name, status) {
  const override = status.overrides[name];
  if (!override) return name && status.overrides[""] ? t("asset.paused_with_home") : "";
  const until = t(`asset.${override.action}_until`, { time: when(override.until, status.time) });
  const hindrance = said(override.hindrance);
  return hindrance ? `${until} ${raised(hindrance)}.` : until;
}

function reason(name, status) {
  if (name in status.faults) return t("asset.fault");
  const isOverruled = status.overrides[name] || status.overrides[""] || !isControlling(status);
  if (isOverruled || !status.reasons[name]) return "";
  return t(status.dry_run ? "asset.would" : "asset.plan", { reason: said(status.reasons[name]) });
}

export function buildAsset(asset, app, readLength) {
  const { name, kind } = asset;
  const title = kind === "site" ? t("asset.home") : name;
  const [now, why] = [html("p", { class: "state" }), html("p", { class: "soft" })];
  const hold = html("p", { class: "held", role: "status" });
  const result = sender(name, app);

  const buttons = (kind === "site" ? ["auto", "pause"] : ["auto", "boost", "pause"]).map((action) => {
    const label = t(action === "boost" && kind === "ev" ? "asset.charge_now" : `asset.${action}`);
    const done = action === "auto" ? t("asset.automatic") : "";
    function act() {
      const length = action === "auto" ? {} : readLength();
      const message = { ...(name && { asset: name }), action, ...length };
      if (length) result.send("override", message, done, { ends: action !== "boost" });
    }
    return button(label, act, { value: action, "aria-label": `${label}: ${title}` });
  });
  const head = html("div", { class: "title" }, html("h3", {}, title), html("div", { class: "choice" }, ...buttons));
  const [bar, parts] = [gauge(asset), ownParts(asset, result.send)];
  const children = [head, now, bar.node, why, hold, ...parts.map((part) => part.node), result.node];

  function update(status) {
    setText(now, state(asset, status));
    setText(why, reason(name, status));
    setText(hold, held(name, status));
    const action = status.overrides[name]?.action ?? "auto";
    for (const one of buttons) one.setAttribute("aria-pressed", one.value === action);
    for (const part of [bar, ...parts, result]) part.update(status);
  }
  return { node: html("div", { class: "asset", role: "group", "aria-label": title }, ...children), update };
}
