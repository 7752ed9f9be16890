// The keys and values of the settings in the reader's words.

import { explain } from "../api.js";
import { said, sentence, t } from "../texts.js";
import { calendarName, stepsOf } from "./form.js";
import { written } from "./inputs.js";
import { choiceOf, entrySchema, factorOf, forms, isSecret, labelOf, resolved, section, unitOf } from "./schema.js";
import { store } from "./store.js";

export const tableName = (table) => (forms.schema.properties[table] ? labelOf(table, section(table)) : table);

// The schema of a key of a table. An asset that is gone may have been of any kind.
function keySchema(table, entry, key) {
  if (!forms.schema.properties[table]) return {};
  const { items } = section(table);
  const tables = items ? [entrySchema(items, entry?.kind), ...(items.anyOf ?? []).map(resolved)] : [section(table)];
  return resolved(tables.find((one) => one.properties[key])?.properties[key] ?? {});
}

export function valueInWords(key, schema, value) {
  if (isSecret(key) && value) return t("settings.a_secret");
  value ??= schema.default;
  if (value === undefined || value === "" || value.length === 0) return t("settings.not_set");
  if (typeof value === "boolean") return t(value ? "settings.on" : "settings.off");
  if (calendarName(key, value)) return calendarName(key, value);
  if (typeof value === "number")
    return `${written(value * factorOf(schema))} ${unitOf(schema, store.document.tariff?.currency)}`.trim();
  if (typeof value === "string") return choiceOf(key, value);
  if (!Array.isArray(value)) return null;
  if (typeof value[0] === "object") return t("settings.entries", { count: value.length });
  return value.map((one) => valueInWords(key, schema, one)).join(", ");
}

const isTable = (value) => Boolean(value) && typeof value === "object";

// One line for each value that differs, also inside a device or a rule.
function* lines(names, key, schema, before, after) {
  if (JSON.stringify(before) === JSON.stringify(after)) return;
  const list = (schema.anyOf ?? [schema]).find((one) => one.items?.$ref);
  const subject = names.join(" › ");
  if (schema.properties && isTable(before) && isTable(after)) {
    for (const [inner, one] of Object.entries(schema.properties))
      yield* lines([...names, labelOf(inner, one)], inner, resolved(one), before[inner], after[inner]);
  } else if (list && Array.isArray(before) && before.length === after?.length) {
    for (const [n, entry] of before.entries())
      yield* lines([`${subject} ${n + 1}`], key, resolved(list.items), entry, after[n]);
  } else {
    const [from, to] = [before, after].map((value) => valueInWords(key, schema, value));
    if (from && to && from !== to) yield `${subject}: ${from} → ${to}`;
    else yield t(`settings.${before && after ? "changed" : after ? "added" : "removed"}`, { subject });
  }
}

export function changeInWords({ table, asset, key, value, replaced }) {
  const name = asset || tableName(table);
  if (!key) return [t(`settings.${value && replaced ? "changed" : value ? "added" : "removed"}`, { subject: name })];
  const schema = keySchema(table, asset && store.document[table]?.find((one) => one.name === asset), key);
  return [...lines([name, labelOf(key, schema)], key, schema, replaced ?? undefined, value ?? undefined)];
}

// A refusal, with the place that it names.
export function refusalInWords(error) {
  if (!error.body?.key) return sentence(explain(error));
  const [table, ...rest] = stepsOf(error.body.key);
  const entry = typeof rest[0] === "number" ? error.document?.[table]?.[rest.shift()] : undefined;
  const names = [entry?.name ?? tableName(table)];
  if (rest.length) names.push(labelOf(rest[0], keySchema(table, entry, rest[0])));
  return `${names.join(" › ")}: ${sentence(said(error.body.message))}`;
}
