// The page's heading and foot: the home's name, its clock, how it is controlled, and the language.

import { byId, html, setText } from "./dom.js";
import { clock, longDay } from "./format.js";
import { chooseLanguage, language, LANGUAGES, t } from "./texts.js";

document.documentElement.lang = language;
byId("menu").setAttribute("aria-label", t("page.menu"));
byId("account-link").textContent = t("account.title");
byId("manual-link").textContent = t("manual.title");
const choice = byId("language");
choice.setAttribute("aria-label", t("page.language"));
choice.append(...Object.entries(LANGUAGES).map(([value, name]) => html("option", { value, lang: value }, name)));
choice.value = language;
choice.addEventListener("change", () => chooseLanguage(choice.value));

// The one word for how the home is controlled.
export const condition = (status) => (status.page.stalled ? "stalled" : status.condition);

export const isControlling = (status) => !["stalled", "interrupted", "no_device", "no_clock"].includes(condition(status));

export function showHeading(status) {
  byId("mode").hidden = Boolean(status.page.needs_setup);
  if (status.page.needs_setup) return;
  document.title = `${status.site} · edgectl`;
  setText(byId("site"), status.site);
  setText(byId("clock"), `${longDay(status.time)}, ${clock(status.time)}`);
  byId("mode").classList.toggle("warn", condition(status) !== "plan");
  setText(byId("mode"), t(`page.mode.${condition(status)}`));
}
