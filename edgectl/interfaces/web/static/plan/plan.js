// The plan: the likeliest scenario as lines, and the range of all scenarios as bands.

import { showActions } from "./actions.js";
import { Chart } from "../chart.js";
import { byId, notice, setChildren, setText } from "../dom.js";
import { count, endMs, fixed, kw, kwh, percent, price, sum } from "../format.js";

const NOTABLE = 0.05; // kWh or kelvin-hours; less is rounding
const power = new Chart(byId("plan-power"), "Planned power", 190);
const charge = new Chart(byId("plan-charge"), "Planned state of charge", 100);
const prices = new Chart(byId("plan-price"), "Prices", 100);

function warnings(plan, { overrides }) {
  const notable = (amounts) => Object.entries(amounts).filter(([, amount]) => amount > NOTABLE);
  return [
    ...(Object.keys(overrides).length ? ["A boost or a pause goes before this plan while it lasts."] : []),
    ...notable(plan.shortfall_kwh).map(([name, amount]) => `${name} is expected to fall ${kwh(amount)} short.`),
    ...notable(plan.discomfort_kh).map(([name, kh]) => `${name} is expected to leave its band by ${fixed(kh, 1)} K h.`),
    ...(plan.over_limit_kwh > NOTABLE ? [`${kwh(plan.over_limit_kwh)} are expected past the grid's limits.`] : []),
  ];
}

function showCharts(slots, status) {
  const { pv, wind, batteries } = status.page;
  const times = slots.map((slot) => slot.time);
  const line = (name, colour, value, more) => ({ name, colour, values: slots.map(value), ...more });
  const band = (pick) => slots.map((slot) => pick(slot.band));
  power.show({
    title: "Power, kW. Above zero the grid supplies and a battery charges.",
    times,
    format: kw,
    series: [
      Object.keys(status.loads).length > 0 &&
        line("Planned loads", "home", (slot) => sum(Object.values(slot.load_kw)), { look: "area" }),
      line("Other use", "rest", (slot) => slot.must_run_kw),
      pv.length + wind.length > 0 &&
        line(wind.length ? "Generation" : "Solar", "solar", (slot) => slot.pv_kw, { band: band((one) => one.pv_kw) }),
      batteries.length > 0 && line("Battery", "battery", (slot) => sum(Object.values(slot.battery_kw))),
      line("Grid", "grid", (slot) => slot.grid_kw, { band: band((one) => one.grid_kw) }),
    ],
  });
  const colours = ["battery", "grid", "home", "solar"];
  charge.show({
    title: "State of charge",
    times,
    format: percent,
    axis: percent,
    range: [1],
    series: Object.keys(slots[0].soc).map((name, n) =>
      line(name, colours[n % colours.length], (slot) => slot.soc[name], {
        band: band((one) => one.soc[name]),
        atEnd: true,
      }),
    ),
  });
  prices.show({
    title: `Price, ${status.currency}/kWh`,
    times,
    format: price,
    series: [
      ["Buy", "buy", "price"],
      ["Sell", "sell", "rest"],
    ].flatMap(([name, key, colour]) => [
      line(name, colour, (slot) => (slot.price_estimated ? null : slot[key])),
      line(`${name}, estimated`, colour, (slot) => (slot.price_estimated ? slot[key] : null), { look: "dashed" }),
    ]),
  });
}

export function showPlan(plan, status) {
  // When a solve fails the last plan stays, and its first slots are over.
  const slots = (plan?.slots ?? []).filter(
    (slot) => endMs(slot.time, status.page.slot_minutes) > Date.parse(status.time),
  );
  byId("no-plan").hidden = slots.length > 0;
  byId("plan-body").hidden = !slots.length;
  const scenarios = slots.length ? plan.scenarios.length : 0;
  setText(
    byId("plan-summary"),
    scenarios > 1 ? `The likeliest of ${count(scenarios, "scenario")}; bands span them all` : "",
  );
  if (!slots.length) return;
  setChildren(byId("plan-warnings"), warnings(plan, status).map(notice));
  showCharts(slots, status);
  showActions(slots, status);
}
