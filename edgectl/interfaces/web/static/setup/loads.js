// The loads that edgectl may move. The step ends by saving the whole set-up.

import { html } from "../dom.js";
import { t } from "../texts.js";
import { draft, isLater, known, saveAll, usedForms } from "./draft.js";
import { LOADS, entryList } from "./entries.js";
import { questionField } from "./questions.js";
import { go, screen, soft, tile } from "./screen.js";

async function next() {
  await saveAll();
  go(draft.devices.some((entry) => usedForms(entry).includes("battery")) ? "battery" : "start");
}

export function show() {
  const way = (form) => tile(t(`setup.part.${form}`), t(`setup.loads.${form}`), () => go(`brand/${form}`));
  const ways = html("div", { class: "tiles" }, ...LOADS.map(way));
  const title = t("setup.loads.title");
  if (isLater()) return screen({ title, back: "#settings" }, ways);
  const frame = { title, intro: t("setup.loads.intro"), back: "#setup/tariff", next: [t("setup.loads.save"), next] };
  const discovery = known.start.broker_url ? [questionField({ key: "discovery", type: "yes_no", default: "yes" }, draft)] : [];
  return screen(frame, entryList(true), ways, ...discovery, soft(t("setup.loads.dry")));
}
