// The answers so far. They last as long as the tab does, so a reload loses nothing.

import { get, post } from "../api.js";

const STORED = "edgectl-setup";
export const SLOW_MS = 90_000; // for a request that waits for a service, or for control to start

const empty = () => ({ place: null, grid: {}, links: {}, tariff: { form: "", answers: {} }, devices: [], open: null });

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(STORED));
  } catch {
    return null; // the browser forbids storage
  }
}

export const draft = stored() ?? empty();
export const known = {}; // what the daemon has told: `start`, `forms` and `brands`

export function keep() {
  try {
    sessionStorage.setItem(STORED, JSON.stringify(draft));
  } catch {
    // then only a reload loses it
  }
}

export function forget() {
  for (const key of Object.keys(draft)) delete draft[key];
  Object.assign(draft, empty());
  keep();
}

// True if the site in force is not this draft's own. Then the steps add to it, one at a time.
export const isLater = () => Boolean(known.start.place) && draft.revision !== known.start.revision;

export async function refresh() {
  known.start = await get("setup/start");
  if (!isLater()) return;
  if (draft.revision !== undefined || draft.devices.length) forget();
  draft.place = known.start.place;
}

export async function loadForms() {
  const key = JSON.stringify([draft.place.country, draft.place.currency]);
  if (known.formsFor !== key) [known.forms, known.formsFor] = [await post("setup/forms", draft.place), key];
}

export async function loadBrands() {
  known.brands ??= (await get("setup/brands", SLOW_MS)).brands;
}

export const brandOf = (entry) => known.brands?.find((brand) => brand.profile === entry.profile);
export const phaseCount = () => Number(isLater() ? known.start.phase_count : (draft.grid.phase_count ?? 3));

const ROLES = { meter: "meter", pv: "generator", battery: "battery" };
export const roleOf = (form) => ROLES[form] ?? "load";
export const usedForms = (entry) => entry.forms.filter((form) => entry.parts[form].used);

export function partsOf(entry) {
  return usedForms(entry).map((form) => {
    const { name, answers, inverted } = entry.parts[form];
    const device = entry.device && inverted ? { ...entry.device, invert: !entry.device.invert } : entry.device;
    return { form, name, answers, device };
  });
}

// The forms of the connections that these devices or tariffs need, unless the site or an add-on has them.
export function linksOf(users) {
  const { links, given_links: given, broker_url: url } = known.start;
  const needed = new Set(users.map((one) => (one.form === "price_sensor" ? "home_assistant" : one.link)));
  if (url) draft.links.mqtt ??= { broker_url: url };
  return [...needed]
    .filter((form) => form && !given.includes(form) && !(isLater() && links.includes(form)))
    .map((form) => ({ form, answers: (draft.links[form] ??= {}) }));
}

export const gridPart = () => ({ form: "grid", answers: draft.grid });

export async function save(how, parts) {
  const message = { place: draft.place, parts, how, revision: known.start.revision };
  const { revision } = await post("setup/save", message, SLOW_MS);
  if (how === "whole") draft.revision = revision;
  else forget();
  keep();
}

export function saveAll() {
  const { broker_url } = known.start; // an add-on is told of Home Assistant's broker
  const discovery = broker_url && draft.discovery !== "no" ? [{ form: "discovery", answers: { broker_url } }] : [];
  const links = [...discovery, ...linksOf([draft.tariff, ...draft.devices])];
  return save("whole", [gridPart(), draft.tariff, ...links, ...draft.devices.flatMap(partsOf)]);
}
