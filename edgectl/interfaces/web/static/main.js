// Polls the daemon, and hands what it says to the heading and to the view that is shown.

import { get, Refusal } from "./api.js";
import { byId, setText } from "./dom.js";
import { clock } from "./format.js";
import { showHeading } from "./heading.js";
import { hasBrokenView, route, updateView } from "./router.js";
import { askToSignIn, showSignedIn } from "./sign-in.js";
import { said, t } from "./texts.js";

const POLL_MS = 2000;
const EAGER_POLLS = 3; // after news, as the new plan and the slot's history take a moment
let news = "";
let eager = 0;
let changes = 0;
let updating = null;
let wasAway = false;

const app = {
  status: null,
  // A view has changed something. With the daemon's answer, if that is a status.
  changed(status) {
    changes += 1;
    eager = EAGER_POLLS;
    if (status) show(status);
  },
};

function alarm(text) {
  setText(byId("alarm"), text);
  document.body.classList.toggle("stale", Boolean(text));
}

// A view's own failure is no reason for the red bar, and a slow view does not hold up the polls.
async function update(status) {
  const isNews = eager > 0 && !updating;
  if (isNews) [eager, updating] = [eager - 1, status];
  try {
    await updateView(status, isNews);
  } catch (error) {
    if (isNews) eager = Math.max(eager, 1);
    console.warn(error);
  }
  if (isNews) updating = null;
}

function show(status) {
  const before = app.status;
  app.status = status;
  showSignedIn();
  showHeading(status);
  if (before && before.page.needs_setup === status.page.needs_setup) update(status);
  else route(app).catch(console.warn);
}

async function refresh() {
  const changesBefore = changes;
  const status = await get("status");
  if (changes !== changesBefore) return; // a button's answer came meanwhile, and is newer
  if (hasBrokenView && wasAway) location.reload();
  wasAway = false;
  alarm(status.page.stalled ? t("page.stalled", { time: clock(status.time) }) : "");
  const slot = Math.floor(Date.parse(status.time) / 60_000 / status.page.slot_minutes);
  const fresh = JSON.stringify([slot, status.mode, status.revision, status.overrides, status.reasons]);
  if (fresh !== news) [news, eager] = [fresh, EAGER_POLLS];
  show(status);
}

async function poll() {
  try {
    if (!document.hidden || !app.status || byId("alarm").textContent) await refresh();
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) {
      alarm("");
      askToSignIn();
    } else {
      wasAway = true;
      const cause = error instanceof Refusal ? said(error.message) : t("page.no_answer");
      const age = app.status?.time ? t("page.seen_at", { time: clock(app.status.time) }) : "";
      alarm([cause, age, t("page.trying")].filter(Boolean).join(" "));
      console.warn(error);
    }
  }
  setTimeout(poll, POLL_MS);
}

addEventListener("hashchange", () => app.status && route(app, { focus: true }).catch(console.warn));
poll();
