// Where the home is, and its connection to the grid.

import { explain, post } from "../api.js";
import { html, setText } from "../dom.js";
import { language, locale, sentence, t } from "../texts.js";
import { SLOW_MS, draft, gridPart, keep, known, loadForms } from "./draft.js";
import { questionField, questionFields } from "./questions.js";
import { button, go, screen } from "./screen.js";

const regions = new Intl.DisplayNames(locale, { type: "region" });

function guessed() {
  const timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const country = known.start.zones[timezone] ?? new Intl.Locale(navigator.language).maximize().region;
  return { country, timezone, currency: known.start.currencies[country] ?? "" };
}

function moveTo(country) {
  const { zones, currencies } = known.start;
  const own = Object.keys(zones).filter((zone) => zones[zone] === country);
  const timezone = own.includes(draft.place.timezone) ? draft.place.timezone : own[0];
  draft.place = { country, timezone, currency: currencies[country] ?? "" };
  Object.assign(draft, { town: "", found: "", tariff: { form: "", answers: {} } });
  keep();
}

function townField() {
  const result = html("div", { class: "row", role: "status" });
  const field = questionField({ key: "town", type: "text", optional: true }, draft, () => choose(null));

  function choose(town) {
    Object.assign(draft.place, { latitude: town?.latitude, longitude: town?.longitude });
    draft.found = town?.name ?? "";
    keep();
    result.replaceChildren(...(town ? [html("span", { class: "good" }, `✓ ${town.name}`)] : []));
  }

  // True once the place is settled.
  async function find() {
    if (draft.found || !draft.town?.trim()) return true;
    try {
      const asked = { text: draft.town, country: draft.place.country, language };
      const { towns } = await post("setup/towns", asked, SLOW_MS);
      if (towns.length === 1) choose(towns[0]);
      else if (towns.length) result.replaceChildren(...towns.map((town) => button(town.name, () => choose(town))));
      else setText(result, t("setup.no_town"));
    } catch (error) {
      setText(result, sentence(explain(error)));
    }
    return Boolean(draft.found);
  }

  field.querySelector(".control").append(button(t("setup.find"), find));
  field.append(result);
  if (draft.found) choose({ ...draft.place, name: draft.found });
  return [field, find];
}

export async function show() {
  draft.place ??= guessed();
  const countries = [...new Set(Object.values(known.start.zones))].map((code) => [code, regions.of(code)]);
  countries.sort(([, one], [, other]) => one.localeCompare(other, locale));
  const chosen = { country: draft.place.country };
  const rest = html("div", { class: "stack" });
  let findTown;

  async function fill() {
    await loadForms();
    const { zones } = known.start;
    const own = Object.keys(zones).filter((zone) => zones[zone] === draft.place.country);
    const choices = Object.fromEntries([draft.place.timezone, ...own].map((zone) => [zone, zone.replace(/_/g, " ")]));
    const guesses = [
      { key: "timezone", type: "choice", choices },
      { key: "currency", type: "text" },
    ].map((question) => questionField(question, draft.place));
    let town;
    [town, findTown] = townField();
    const shown = draft.place.currency ? [] : guesses.splice(1);
    rest.replaceChildren(town, ...shown, questionFields(known.forms.parts.grid, draft.grid, undefined, ...guesses));
  }

  async function next() {
    const isFound = await findTown();
    await post("setup/check", { place: draft.place, parts: [gridPart()] });
    if (!isFound) return t("setup.choose_town");
    draft.grid.phase_count ??= known.forms.parts.grid.find((one) => one.key === "phase_count").default;
    draft.step ??= "devices";
    keep();
    go("devices");
  }

  const country = questionField({ key: "country", type: "choice", choices: Object.fromEntries(countries) }, chosen, () => {
    moveTo(chosen.country);
    fill();
  });
  await fill();
  const restore = html("p", {}, html("a", { href: "#upkeep" }, t("upkeep.restore.offer")));
  const frame = { title: t("setup.place.title"), intro: t("setup.place.intro"), next: [t("setup.next"), next] };
  return screen(frame, country, rest, restore);
}
