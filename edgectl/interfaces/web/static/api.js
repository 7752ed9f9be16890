// Talking to the daemon. All URLs are relative, so the page works under a proxy's path.

import { said, t } from "./texts.js";

const PATIENCE_MS = 8000;

export class Refusal extends Error {
  constructor(status, body) {
    super(body.error);
    Object.assign(this, { status, body });
  }
}

// Users' names are keys, and a load called "constructor" must not find what every object inherits.
const bare = (_, value) =>
  value && typeof value === "object" && !Array.isArray(value) ? Object.setPrototypeOf(value, null) : value;

async function respond(path, options, patienceMs = PATIENCE_MS) {
  const response = await fetch(`api/${path}`, { ...options, signal: AbortSignal.timeout(patienceMs) });
  if (response.ok) return response;
  const body = JSON.parse(await response.text(), bare);
  if (body.needs_owner && (await (await import("./sign-in.js")).beOwner())) return respond(path, options, patienceMs);
  throw new Refusal(response.status, body);
}

const call = async (...request) => JSON.parse(await (await respond(...request)).text(), bare);

const sending = (type, body) => ({ method: "POST", headers: { "Content-Type": type }, body });

export const get = (path, patienceMs) => call(path, {}, patienceMs);

export const post = (path, message, patienceMs) =>
  call(path, sending("application/json", JSON.stringify(message)), patienceMs);

export const upload = (path, file, patienceMs) => call(path, sending("application/octet-stream", file), patienceMs);

export const fetchFile = (path, patienceMs) => respond(path, sending("application/json", "{}"), patienceMs);

export const explain = (error) => (error instanceof Refusal ? said(error.message) : t("page.not_confirmed"));
