// Takes the meter, the PV and the batteries from Home Assistant's energy settings.

import { post } from "../api.js";
import { html } from "../dom.js";
import { t } from "../texts.js";
import { SLOW_MS, draft, isLater, keep, known, linksOf } from "./draft.js";
import { hasMeter, newEntry, openEntry } from "./entries.js";
import { questionFields } from "./questions.js";
import { screen, tile } from "./screen.js";

const LINK = "home_assistant";

function entryOf({ form, name, answers, device, inverted }) {
  const brand = { profile: device.entity && "home-assistant", title: "Home Assistant", link: LINK, answers: device };
  const entry = newEntry(brand, [form], true);
  Object.assign(entry.parts[form], { used: true, answers, inverted }, name ? { name } : {});
  return { ...entry, isUnchecked: true };
}

export function show() {
  const links = linksOf([{ link: LINK }]);
  const choices = html("div", { class: "tiles" });

  async function next() {
    const layout = await post("setup/home-assistant", { place: draft.place, parts: links }, SLOW_MS);
    draft.entities = layout.entities;
    if (!layout.parts.length) return t("setup.home_assistant.nothing");
    if (isLater()) {
      const offer = (part) => tile(part.name, t(`setup.part.${part.form}`), () => openEntry(entryOf(part)));
      return choices.replaceChildren(...layout.parts.filter((part) => part.form !== "meter").map(offer));
    }
    draft.devices = draft.devices.filter((entry) => entry.link !== LINK || entry.isLoad);
    for (const part of layout.parts) if (part.form !== "meter" || !hasMeter()) draft.devices.push(entryOf(part));
    if (!draft.tariff.form && layout.tariff) draft.tariff = layout.tariff;
    if (!draft.found && layout.position) {
      Object.assign(draft.place, layout.position);
      draft.town = draft.found = `${layout.position.latitude}, ${layout.position.longitude}`;
    }
    keep();
    location.replace("#setup/devices");
  }

  const frame = { title: t("setup.home_assistant.title"), intro: t("setup.home_assistant.intro") };
  const fields = links.map(({ form, answers }) => questionFields(known.forms.parts[form], answers));
  return screen({ ...frame, back: "#setup/devices", next: [t("setup.home_assistant.read"), next] }, ...fields, choices);
}
