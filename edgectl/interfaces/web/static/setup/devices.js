// The meter, the PV and the battery: those that are added, and the ways to add one.

import { html } from "../dom.js";
import { t } from "../texts.js";
import { draft, isLater, keep } from "./draft.js";
import { entryList, hasMeter, newEntry, openEntry } from "./entries.js";
import { go, screen, tile } from "./screen.js";

export function startSearch(form = "") {
  draft.wantsSearch = true;
  go(`search/${form}`);
}

function next() {
  if (!hasMeter()) return t("setup.devices.need_meter");
  const unchecked = draft.devices.findIndex((entry) => entry.isUnchecked);
  if (unchecked >= 0) return openEntry(draft.devices[unchecked], unchecked);
  if (draft.step === "devices") draft.step = "tariff";
  keep();
  go("tariff");
}

export function show() {
  const unread = () => openEntry(newEntry({ title: t("setup.devices.unread") }, ["pv"], true));
  const ways = html(
    "div",
    { class: "tiles" },
    tile(t("setup.devices.search"), t("setup.devices.search_detail"), () => startSearch()),
    tile(t("setup.devices.brand"), t("setup.devices.brand_detail"), () => go("brand")),
    tile(t("setup.home_assistant.title"), t("setup.home_assistant.detail"), () => go("home-assistant")),
    tile(t("setup.devices.unread"), t("setup.devices.unread_detail"), unread),
  );
  const frame = { title: t("setup.devices.title"), intro: t("setup.devices.intro") };
  if (isLater()) return screen({ ...frame, intro: "", back: "#settings" }, ways);
  const more = draft.devices.length ? [html("h3", {}, t("setup.devices.more"))] : [];
  return screen({ ...frame, back: "#setup/place", next: [t("setup.next"), next] }, entryList(false), ...more, ways);
}
