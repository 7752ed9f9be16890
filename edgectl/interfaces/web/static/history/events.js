// Who asked for what, in words.

import { html } from "../dom.js";
import { kwh, percent, when } from "../format.js";
import { hasText, t } from "../texts.js";

const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d/;
const FORMATS = { energy_kwh: kwh, soc: percent, target_soc: percent };

function detail([key, value], time) {
  if (key === "warmer_k") {
    return t(value ? `heating.${value > 0 ? "warmer" : "cooler"}` : "why.detail.as_usual", { k: Math.abs(value) });
  }
  if (typeof value === "boolean") return hasText(`why.detail.${key}.${value}`) ? t(`why.detail.${key}.${value}`) : "";
  const shown = ISO_TIME.test(value) ? when(value, time) : (FORMATS[key]?.(value) ?? value);
  return hasText(`why.detail.${key}`) ? t(`why.detail.${key}`, { value: shown }) : `${key} ${shown}`;
}

// `day` is the day that needs no name.
export function eventItem({ time, door, action, subject, details }, day) {
  const name = subject || t("why.whole_home");
  const what = hasText(`why.action.${action}`) ? t(`why.action.${action}`, { name }) : `${action} ${subject}`.trim();
  const parts = [what, ...Object.entries(details).map((entry) => detail(entry, time))].filter(Boolean);
  const doorKey = `why.door.${door.replace(" ", "_")}`;
  return html(
    "li",
    {},
    html("span", { class: "soft" }, `${when(time, day)}, ${hasText(doorKey) ? t(doorKey) : door}`),
    html("span", {}, parts.join(", ")),
  );
}
