// The settings as this page last read them, and the way to change one part of them.

import { get, post, Refusal } from "../api.js";
import { same } from "./field.js";

const PATIENCE_MS = 120_000; // devices may have to be handed back first

export const store = { revision: null, document: null };

const take = (state) => Object.assign(store, { moved: null }, state);
export const read = async () => take(await get("settings"));
export const undo = async (revision) => take(await post("settings/undo", { revision }, PATIENCE_MS));

// A part is `{ table }`, or `{ table, name }` in a list of assets. A new asset has the name null.
export const partIn = (document, { table, name }) =>
  name === undefined ? document[table] : document[table]?.find((one) => one.name === name);

// The document with the part replaced or removed, and the steps that lead to it.
function withPart(document, { table, name }, value) {
  if (name === undefined) return [{ ...document, [table]: value }, [table]];
  const list = document[table] ?? [];
  const found = list.findIndex((one) => one.name === name);
  const at = found < 0 ? list.length : found;
  return [{ ...document, [table]: list.toSpliced(at, 1, ...(value ? [value] : [])) }, [table, at]];
}

// Someone else has changed the same part since it was opened.
export class Conflict extends Error {}

// Saves over the newest revision, as long as that has the part as it was `opened`. A refusal gets the part's `steps`.
export async function savePart(part, opened, value, tries = 3) {
  if (!same(partIn(store.document, part), opened)) throw new Conflict();
  const [document, steps] = withPart(store.document, part, value);
  try {
    take(await post("settings/save", { revision: store.revision, document }, PATIENCE_MS));
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 409 && tries > 1))
      throw Object.assign(error, { steps, document });
    await read();
    await savePart(part, opened, value, tries - 1);
  }
}
