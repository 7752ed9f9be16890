// A day or a week of the past.

import { get } from "../api.js";
import { Chart } from "../chart.js";
import { card, html, setChildren, setText } from "../dom.js";
import { addDays, dayOf, known, kw, kwh, longDay, percent, perKwh, sum } from "../format.js";
import { t } from "../texts.js";
import { eventItem } from "./events.js";

const FIGURES = { used: ["load", "controlled"], generated: ["pv", "wind"], bought: ["import"], sold: ["export"] };
const HEIGHTS_PX = { power: 190, loads: 120, prices: 110, charge: 100 };
const LOAD_COLOURS = ["home", "grid", "price", "battery", "solar", "rest"];
const STEP_KEYS = /^(Arrow|Page|Home|End)/;

const marked = (text, isEstimated) => (isEstimated ? t("history.estimated", { text }) : text);

function energyFigures({ energy_kwh: energy, estimated = [] }) {
  return Object.entries(FIGURES)
    .filter(([, keys]) => keys.some((key) => key in energy))
    .map(([label, keys]) =>
      html(
        "div",
        {},
        html("dt", {}, marked(t(`history.${label}`), estimated.includes(keys[0]))),
        html("dd", {}, kwh(sum(keys.map((key) => energy[key] ?? 0)))),
      ),
    );
}

function powerSeries({ times, columns, estimated = [] }) {
  const combine = (first, second, sign) =>
    times.map((_, n) => {
      const [a, b] = [columns[first]?.[n], columns[second]?.[n]];
      return known(a) || known(b) ? (a ?? 0) + sign * (b ?? 0) : null;
    });
  const generation = t(columns.wind_kw ? "history.generation" : "history.solar");
  return [
    { name: t("history.planned_loads"), colour: "home", values: columns.controlled_kw, look: "area" },
    { name: marked(t("history.other_use"), estimated.includes("load")), colour: "rest", values: columns.load_kw },
    { name: marked(generation, estimated.includes("pv")), colour: "solar", values: combine("pv_kw", "wind_kw", 1) },
    { name: t("history.battery"), colour: "battery", values: columns.battery_kw },
    { name: t("history.grid"), colour: "grid", values: combine("import_kw", "export_kw", -1) },
  ];
}

function chartData(history, currency) {
  const { columns, prices, load_kw: loads, load_kwh: energy } = history;
  const load = ([name, values], n) => ({
    name: `${name} (${kwh(energy[name])})`,
    colour: LOAD_COLOURS[n % LOAD_COLOURS.length],
    values,
  });
  const priceSeries = [
    { name: t("history.buy"), colour: "price", values: prices.buy },
    { name: t("history.sell"), colour: "grid", values: prices.sell },
  ];
  const soc = { name: t("history.battery"), colour: "battery", values: columns.soc, atEnd: true };
  return {
    power: { format: kw, series: powerSeries(history) },
    loads: { format: kw, series: Object.entries(loads).map(load) },
    prices: { format: (value) => perKwh(value, currency), series: priceSeries },
    charge: { format: percent, axis: percent, range: [1], series: [soc] },
  };
}

// `choose(time, isMeant)` gets the step that is picked in a chart. A step with the arrow keys is only a glance.
export function historyCards(choose) {
  const lengths = [html("option", { value: 1 }, t("history.day")), html("option", { value: 7 }, t("history.week"))];
  const days = html("select", { id: "history-days", "aria-label": t("history.length") }, ...lengths);
  const button = (id, sign) => html("button", { id, type: "button", "aria-label": t(`history.${id}`) }, sign);
  const [earlier, later] = [button("earlier", "‹"), button("later", "›")];
  const span = html("p", { id: "history-span", class: "soft", role: "status" });
  const energy = html("dl", { id: "energy", class: "figures" });
  const hint = html("p", { class: "soft", hidden: "" }, t("history.hint"));
  const asked = html("ul", { class: "lines" });
  const events = Object.assign(card("asked", t("why.asked"), asked), { hidden: true });
  const [frames, charts] = [[], {}];
  let [status, times, newest] = [null, [], 0];
  let lastDay = null; // null follows today

  for (const [key, heightPx] of Object.entries(HEIGHTS_PX)) {
    const frame = html("div", { id: `history-${key}` });
    const pick = (isMeant) => choose(times[frame.getAttribute("aria-valuenow")], isMeant);
    charts[key] = new Chart(frame, t(`history.chart.${key}`), heightPx);
    frame.addEventListener("click", (event) => !event.target.closest(".legend") && pick(true));
    frame.addEventListener("keydown", ({ key }) => (key === "Enter" || STEP_KEYS.test(key)) && pick(key === "Enter"));
    frames.push(frame);
  }

  function draw(history) {
    const { from, to } = history;
    const text = from === to ? longDay(to) : t("history.span", { from: longDay(from), to: longDay(to) });
    hint.hidden = !Object.keys(history.columns).length;
    setText(span, hint.hidden ? t("history.empty", { span: text }) : text);
    setChildren(energy, energyFigures(history));
    times = history.times;
    for (const [key, data] of Object.entries(chartData(history, status.currency))) {
      charts[key].show({ title: t(`history.axis.${key}`), times, ...data });
    }
    const items = history.events.map((event) => eventItem(event, from === to ? to : ""));
    setChildren(asked, items.reverse());
    events.hidden = !items.length;
  }

  async function load() {
    const turn = ++newest;
    later.setAttribute("aria-disabled", !lastDay);
    const history = await get(`history?days=${days.value}&to=${lastDay ?? dayOf(status.time)}`);
    if (turn === newest) draw(history);
  }

  function move(direction) {
    if (!status) return;
    const day = addDays(lastDay ?? dayOf(status.time), direction * Number(days.value));
    lastDay = day < dayOf(status.time) ? day : null;
    load().catch(() => setText(span, t("history.not_loaded")));
  }

  earlier.addEventListener("click", () => move(-1));
  later.addEventListener("click", () => move(1));
  days.addEventListener("change", () => move(0));
  const row = html("div", { class: "row" }, days, earlier, later);
  return {
    charts: card("past", t("history.title"), row, span, energy, hint, ...frames),
    events,
    refresh(latest) {
      status = latest;
      return load();
    },
  };
}
