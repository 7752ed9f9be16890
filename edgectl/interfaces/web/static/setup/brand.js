// Picking a device by its brand: for the meter, PV and battery, or for the load that the address names.

import { field, html } from "../dom.js";
import { said, t } from "../texts.js";
import { startSearch } from "./devices.js";
import { known, loadBrands } from "./draft.js";
import { LOADS, SOURCES, newEntry, openEntry } from "./entries.js";
import { screen, tile } from "./screen.js";
import { foundTiles } from "./search.js";

export async function show(_, detail) {
  await loadBrands();
  const load = LOADS.includes(detail) ? detail : "";
  const tiles = known.brands.flatMap((brand) => {
    if (!load && brand.link === "home_assistant") return []; // it has a screen of its own
    const forms = (load ? [load] : SOURCES).filter((form) => brand.parts.includes(form));
    const line = [...(load ? [] : [forms.map((form) => t(`setup.part.${form}`)).join(", ")]), brand.via].join(" · ");
    return forms.length ? [tile(said(brand.title), line, () => openEntry(newEntry(brand, forms, false)))] : [];
  });
  const filter = html("input", { type: "search", autocomplete: "off" });
  const none = html("p", { class: "soft", hidden: "" }, t("setup.brand.none"));
  filter.addEventListener("input", () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    for (const one of tiles) one.hidden = !words.every((word) => one.textContent.toLowerCase().includes(word));
    none.hidden = tiles.some((one) => !one.hidden);
  });
  const search = tile(t("setup.devices.search"), t("setup.devices.search_detail"), () => startSearch(load));
  return screen(
    { title: t(`setup.brand.title.${load || "any"}`), back: load ? "#setup/loads" : "#setup/devices" },
    ...(load ? [html("div", { class: "tiles" }, ...foundTiles(load), search)] : []),
    field(t("setup.brand.filter"), filter),
    html("div", { class: "tiles" }, ...tiles),
    none,
  );
}
