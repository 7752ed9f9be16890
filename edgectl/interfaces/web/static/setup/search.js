// The search of the network. It starts only on a press of a button, and what it found outlasts a reload.

import { explain, post } from "../api.js";
import { html, setText } from "../dom.js";
import { said, sentence, t, told } from "../texts.js";
import { draft, keep } from "./draft.js";
import { LOADS, SOURCES, newEntry, openEntry } from "./entries.js";
import { button, go, screen, soft, tile, whileShown } from "./screen.js";

const placeOf = ({ address, unit }) =>
  address.replace(/^\w+:\/\/(.*\/)?|:502$|\?.*/g, "") + (unit ? `, ${t("setup.search.unit", { unit })}` : "");

export function foundTiles(load) {
  const wanted = LOADS.includes(load) ? [load] : SOURCES;
  const isAdded = (device) => draft.devices.some((one) => JSON.stringify(one.answers) === JSON.stringify(device.answers));
  return (draft.search?.found ?? []).flatMap((device) => {
    const forms = wanted.filter((form) => device.parts.includes(form));
    if (!forms.length || (!load && isAdded(device))) return [];
    const detail = `${forms.map((form) => t(`setup.part.${form}`)).join(", ")} · ${placeOf(device.answers)}`;
    return [tile(device.product || said(device.title), detail, () => openEntry(newEntry(device, forms, true)))];
  });
}

export function show(_, load = "") {
  const bar = html("progress", { max: 1, "aria-label": t("setup.search.title") });
  const state = html("p", { role: "status" });
  const list = html("div", { class: "tiles" });
  const stop = button(t("setup.stop"), async () => {
    await post("setup/stop", {});
    draw({ done: true });
  });
  const again = button(t("setup.search.again"), () => {
    draft.wantsSearch = true;
    whileShown(list, 700, poll);
  });

  function draw(news) {
    const search = (draft.search = { ...draft.search, ...news });
    keep();
    const tiles = foundTiles(load);
    // Only added to, so that a tile under the finger stays where it is.
    if (tiles.length < list.children.length) list.replaceChildren();
    list.append(...tiles.slice(list.children.length));
    [bar.hidden, stop.hidden, again.hidden, bar.value] = [search.done, search.done, !search.done, search.share ?? 0];
    const places = [...(search.networks ?? []), ...(search.serial_ports?.length ? ["USB"] : [])].join(", ");
    if (search.fault) setText(state, told(search.fault));
    else if (!search.done) setText(state, t("setup.search.running", { places: places || "…" }));
    else if (tiles.length) setText(state, t("setup.search.found", { count: tiles.length }));
    else setText(state, t(search.networks && !places ? "setup.search.nowhere" : "setup.search.none"));
  }

  async function poll() {
    const again = Boolean(draft.wantsSearch);
    if (again) Object.assign(draft, { wantsSearch: false, search: { done: false } });
    try {
      draw(await post("setup/search", { again }));
    } catch (error) {
      setText(state, sentence(explain(error)));
    }
    return !draft.search?.done;
  }

  whileShown(list, 700, poll);
  const byBrand = button(t("setup.devices.brand"), () => go(`brand/${load}`));
  again.hidden = true;
  return screen(
    { title: t("setup.search.title"), back: load ? `#setup/brand/${load}` : "#setup/devices" },
    state,
    bar,
    list,
    soft(t("setup.search.missing")),
    html("div", { class: "row" }, stop, again, byBrand),
  );
}
