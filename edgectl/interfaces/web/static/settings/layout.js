// Which keys of a table come first, which are folded away, and which do not apply.

import { forms } from "./schema.js";

const LOAD = ["name", "power_kw", "window", "days"];
const DEVICE = [
  "profile",
  "url",
  "topic",
  "entity",
  "unit",
  "relay",
  "line",
  "username",
  "password_file",
  "token_file",
];
const ENTITIES = ["buy_entity", "sell_entity", "market_entity"];

// By the table's title in the schema. Required keys come first too. A table that is not here shows all its keys.
const COMMON = {
  Identity: ["name", "timezone", "latitude", "longitude"],
  Grid: ["fuse_a", "phase_count", "import_limit_kw", "export_limit_kw", "device"],
  Tariff: ["currency", "buy", "sell", "feed"],
  Rule: ["price", "market", "add", "window"],
  LimitRule: ["kw", "window"],
  LimitTime: ["window", "days"],
  When: ["window", "days"],
  TaskWindow: ["window", "days", "energy_kwh"],
  DemandCharge: ["price_per_kw", "window", "minutes"],
  Band: ["window", "min_c", "max_c", "days"],
  Draw: ["window", "energy_kwh"],
  Generator: ["name", "peak_kw", "curtailable", "tilt_deg", "bearing_deg", "device"],
  Battery: ["name", "capacity_kwh", "charge_kw", "discharge_kw", "reserve_soc", "min_soc", "max_soc", "device"],
  Flexible: [...LOAD, "energy_kwh", "device"],
  Switched: [...LOAD, "energy_kwh", "run_hours", "device"],
  Car: [...LOAD, "capacity_kwh", "target_soc", "min_soc", "energy_kwh", "device"],
  Program: [...LOAD, "phases", "device"],
  Adjustable: [...LOAD, "min_fraction", "price_threshold", "device"],
  Thermal: ["name", "mode", "power_kw", "min_c", "max_c", "volume_litres", "comfort", "sensor", "device"],
  Device: DEVICE,
  Source: ["profile", "point", "url", "topic", "key", "entity"],
  PriceFeed: [
    "provider",
    "token_file",
    "zone",
    "currency",
    "product",
    "export_product",
    "region",
    "account",
    "topic",
    ...ENTITIES,
  ],
  WeatherFeed: ["provider", "token_file", "rooftops", "entity"],
  Weather: ["feed", "sensor", "outside_c"],
  Planner: ["horizon_hours", "scenarios"],
  Mqtt: ["url", "username", "password_file", "home_assistant", "remote_config"],
  Notify: ["ntfy_url_file", "webhook_url_file", "heartbeat_url_file"],
  Offload: ["url", "token_file", "fallback"],
};

// The keys to show at once, and those to fold away.
export function arranged(schema) {
  const all = Object.keys(schema.properties).filter((key) => !("const" in schema.properties[key]));
  const common = [...new Set([...(COMMON[schema.table] ?? all), ...schema.required])].filter((key) =>
    all.includes(key),
  );
  return [common, all.filter((key) => !common.includes(key))];
}

// The key whose value decides which of the others apply.
export const decidingKey = (schema) =>
  ({ Device: "profile", PriceFeed: "provider", WeatherFeed: "provider" })[schema.table];

const FOR_ROLE = { soc: ["battery", "load"], plugged: ["load"], power: ["load"] };

export function applies(schema, key, deciding, role) {
  if (key === decidingKey(schema)) return true;
  if (!deciding) return false;
  if (schema.table !== "Device") return key === "pv_factor" || forms.feed_keys[schema.table][deciding].includes(key);
  const profile = forms.profiles[deciding];
  if (!profile) return true; // the owner's own
  if (key === "options") return Object.keys(profile.options).length > 0;
  if (key in FOR_ROLE) return FOR_ROLE[key].includes(role);
  return ["invert", "allow_uncertain", ...profile.keys].includes(key);
}

// The role that the devices below this key fill.
export const roleBelow = (key, role) =>
  ({ grid: "meter", pv: "generator", wind: "generator", dimming: "signal", backup: "signal" })[key] ??
  (role || (["battery", "load"].includes(key) ? key : null));
