// Why one slot went as it did: its prices, what was expected, what each device was told and did, and who asked.

import { get, Refusal } from "../api.js";
import { card, html, setChildren, setText } from "../dom.js";
import { clock, known, kw, kwh, longDay, money, percent, perKwh, when, withUnit } from "../format.js";
import { said, t } from "../texts.js";
import { eventItem } from "./events.js";

const GLANCE_MS = 200;
const SHOWN_EVENTS = 3;
const IDLE_KW = 0.005;

const paragraph = (text, kind = "") => html("p", { class: kind }, text);
const plain = (value) => (known(value) ? kw(value) : "");

// A power whose sign has words: `keys` are for above zero, below zero and at rest.
function directed(value, [above, below, idle]) {
  if (!known(value)) return "";
  return t(`why.${Math.abs(value) < IDLE_KW ? idle : value > 0 ? above : below}`, { power: kw(Math.abs(value)) });
}
const grid = (value) => directed(value, ["buying", "selling", "balanced"]);
const battery = (value) => directed(value, ["charging", "discharging", "resting"]);

function asset(figures, name) {
  const [soc, degrees] = [figures?.soc[name], figures?.temperature_c[name]];
  const power = battery(figures?.battery_kw[name]) || plain(figures?.load_kw[name]);
  return [power, known(soc) && percent(soc), known(degrees) && withUnit(degrees, 1, "°C")].filter(Boolean).join(", ");
}

function order(command, name) {
  const level = command?.level[name];
  if (known(level)) return level > 0 && level < 1 ? percent(level) : t(level ? "why.on" : "why.off");
  return command?.own_mode.includes(name) ? t("why.own_mode") : battery(command?.set_point_kw[name]);
}

// What an asset was told, or why, each time that this changed later in the slot.
function changes(answer, name) {
  const words = ({ command, reasons }) => [order(command, name), said(reasons[name] ?? "")].filter(Boolean).join(", ");
  const steps = [answer, ...answer.later];
  const kind = ({ command, reasons }) => `${command?.level[name] > 0} ${reasons[name]?.split(":")[0]}`;
  return answer.later
    .filter((later, n) => kind(later) !== kind(steps[n]))
    .map((later) => paragraph(t("why.later", { time: clock(later.decided), text: words(later) }), "small"));
}

function item(name, reason, facts, more = []) {
  const told = Object.entries(facts).filter(([, text]) => text);
  if (!told.length) return null;
  const rows = told.map(([key, text]) => html("div", {}, html("dt", {}, t(`why.${key}`)), html("dd", {}, text)));
  const title = html("p", {}, html("b", {}, name), ...(reason ? [" · ", html("span", {}, said(reason))] : []));
  return html("li", {}, title, html("dl", { class: "facts" }, ...rows), ...more);
}

function items(answer) {
  const { forecast, plan, command, outcome, reasons } = answer;
  const facts = (name) => ({ planned: asset(plan, name), told: order(command, name), did: asset(outcome, name) });
  const groups = [outcome?.battery_kw, command?.set_point_kw, outcome?.load_kw, command?.level];
  const names = new Set(groups.flatMap((group) => Object.keys(group ?? {})));
  const limit = ([name, value]) => t("why.limit", { name, power: kw(value) });
  const limits = Object.entries(command?.limit_kw ?? {}).map(limit);
  const generates = forecast?.generation_kw || known(outcome?.generation_kw);
  return [
    ...[...names].map((name) => item(name, reasons[name], facts(name), changes(answer, name))),
    item(t("history.grid"), reasons.grid, { planned: grid(plan?.grid_kw), did: grid(outcome?.grid_kw) }),
    item(t("history.other_use"), "", { expected: plain(forecast?.must_run_kw), did: plain(outcome?.must_run_kw) }),
    generates &&
      item(t("history.generation"), "", {
        expected: plain(forecast?.generation_kw),
        told: limits.join(", "),
        did: plain(outcome?.generation_kw),
      }),
  ].filter(Boolean);
}

function context({ prices, forecast, currency, time }) {
  const price = (value) => perKwh(value, currency);
  const lines = [];
  if (known(prices.buy)) {
    const text = t("why.prices", { buy: price(prices.buy), sell: price(prices.sell) });
    lines.push(prices.estimated ? `${text} ${t("why.prices_estimated")}` : text);
  }
  if (!forecast) return lines;
  const [cheapest, dearest] = [prices.cheapest, prices.dearest];
  const energy = { use: kwh(forecast.must_run_kwh), generation: kwh(forecast.generation_kwh) };
  lines.push(t("why.forecast", { hours: forecast.hours, ...energy }));
  if (cheapest.buy === dearest.buy) return lines;
  const times = { lowAt: when(cheapest.time, time), highAt: when(dearest.time, time) };
  return [...lines, t("why.price_range", { low: price(cheapest.buy), high: price(dearest.buy), ...times })];
}

function result({ outcome, currency }) {
  const amount = (key, text) => (known(outcome?.[key]) ? t(text, { amount: money(outcome[key], currency, 3) }) : "");
  const cost = amount("cost", outcome?.complete ? "why.cost" : "why.cost_so_far");
  return [cost, amount("saving", "why.saved"), amount("dry_run_saving", "why.would_save")].filter(Boolean).join(" ");
}

function explanation(answer) {
  const { mode, dry_run: isDryRun, events, time } = answer;
  const faults = new Map([answer, ...answer.later].flatMap((decision) => Object.entries(decision.faults)));
  const state = [t(`why.mode.${(mode ?? "unknown").replace(" ", "_")}`), ...(isDryRun ? [t("why.dry_run")] : [])];
  const asked = events.slice(-SHOWN_EVENTS).map((event) => eventItem(event, time));
  return [
    paragraph([...state, result(answer)].join(" ")),
    ...[...faults].map(([name, text]) => paragraph(t("why.fault", { name, text: said(text) }), "notice")),
    html("ul", { class: "lines" }, ...items(answer)),
    paragraph(context(answer).join(" "), "soft"),
    ...(asked.length ? [html("h3", {}, t("why.last_asked")), html("ul", { class: "lines" }, ...asked.reverse())] : []),
  ];
}

export function whyCard() {
  const button = (key, sign) => html("button", { type: "button", "aria-label": t(`why.${key}`) }, sign);
  const [before, after] = [button("before", "‹"), button("after", "›")];
  const moment = html("b", { id: "why-time", role: "status" });
  const body = html("div", { id: "why-body", class: "stack" });
  const node = card("why", t("why.title"), html("div", { class: "row" }, before, after, moment), body);
  let [status, shown, newest, timer] = [null, null, 0, null];
  let chosen = null; // null follows the present

  async function load() {
    const [turn, time] = [++newest, chosen ?? status.time];
    let [title, content] = [`${longDay(time)}, ${clock(time)}`, null];
    after.setAttribute("aria-disabled", !chosen);
    try {
      const answer = await get(`why?at=${encodeURIComponent(chosen ?? "now")}`);
      const { start, end } = answer.slot;
      [title, content] = [`${longDay(start)}, ${clock(start)}–${clock(end)}`, explanation(answer)];
    } catch (error) {
      const isUnknown = error instanceof Refusal && error.status === 400;
      if (!isUnknown) console.warn(error);
      content = [paragraph(t(isUnknown ? "why.nothing" : "why.not_loaded"), "soft")];
    }
    if (turn !== newest) return;
    shown = time;
    setText(moment, title);
    setChildren(body, content);
  }

  // The new time keeps the offset of the old one, so it names the right instant across a change of the clock.
  function step(slots) {
    if (!shown) return;
    const from = chosen ?? shown;
    const wall = new Date(Date.parse(`${from.slice(0, 16)}Z`) + slots * status.page.slot_minutes * 60_000);
    const time = wall.toISOString().slice(0, 16) + from.slice(-6);
    chosen = Date.parse(time) < Date.parse(status.time) - 60_000 ? time : null;
    load();
  }

  before.addEventListener("click", () => step(-1));
  after.addEventListener("click", () => step(1));
  return {
    node,
    choose(time, isMeant) {
      chosen = time;
      clearTimeout(timer);
      if (isMeant) load().then(() => node.scrollIntoView({ block: "nearest" }));
      else timer = setTimeout(load, GLANCE_MS);
    },
    async refresh(latest) {
      status = latest;
      await load();
    },
  };
}
