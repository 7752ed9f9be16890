// The site's schema, and the words that it has for each key.

import { get } from "../api.js";
import { hasText, said, t } from "../texts.js";

const PATIENCE_MS = 120_000;

export const forms = {}; // as web/forms.py makes it

export async function loadSchema() {
  if (!forms.schema) Object.assign(forms, await get("settings/schema", PATIENCE_MS));
}

// A key's schema with that of the table which it refers to. The key's own words go first.
export function resolved(schema) {
  if (!schema.$ref) return schema;
  const { title, description, ...table } = forms.schema.$defs[schema.$ref.split("/").at(-1)];
  const { $ref, ...own } = schema;
  return { ...table, ...own, table: title };
}

export const section = (name) => resolved(forms.schema.properties[name]);

export const kindsOf = (items) => (items.anyOf ?? [items]).map(resolved);

// The schema of one entry of a list, by its kind if there are several.
export const entrySchema = (items, kind) =>
  kindsOf(items).find((one) => one.properties.kind?.const === kind) ?? kindsOf(items)[0];

export const isSecret = (key) => key.endsWith("_file");

// The page has its own words where those of the site file would mislead, as for a secret, which is no file here.
const own = (key, part, fallback) =>
  hasText(`settings.key.${key}.${part}`) ? t(`settings.key.${key}.${part}`) : fallback;
export const labelOf = (key, schema) => own(key, "label", said(schema.title ?? key));
export const helpOf = (key, schema) => own(key, "help", said(schema.description));

export function choiceOf(key, value) {
  if (hasText(`settings.choice.${key}.${value}`)) return t(`settings.choice.${key}.${value}`);
  return (key === "provider" && forms.providers[value]) || String(value);
}

// A fraction is shown in per cent.
export const factorOf = (schema) => (schema["x-unit"] === "fraction" ? 100 : 1);

export function unitOf(schema, currency) {
  const unit = schema["x-unit"] ?? "";
  if (unit === "fraction") return "%";
  if (unit === "d") return t("settings.days");
  return unit.replace("currency/", currency ? `${currency}/` : `${t("settings.per")} `);
}
