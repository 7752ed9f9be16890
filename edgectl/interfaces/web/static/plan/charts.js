// The plan: the likeliest scenario as lines, and the range of all scenarios as bands.

import { Chart } from "../chart.js";
import { html } from "../dom.js";
import { kw, percent, price, sum } from "../format.js";
import { t } from "../texts.js";

function draw([power, charge, prices], slots, status) {
  const { pv, wind, batteries } = status.page;
  const times = slots.map((slot) => slot.time);
  const line = (name, colour, value, more) => ({ name, colour, values: slots.map(value), ...more });
  const band = (pick) => slots.map((slot) => pick(slot.band));
  power.show({
    title: t("plan.power"),
    times,
    format: kw,
    series: [
      Object.keys(status.loads).length > 0 &&
        line(t("series.loads"), "home", (slot) => sum(Object.values(slot.load_kw)), { look: "area" }),
      line(t("series.other"), "rest", (slot) => slot.must_run_kw),
      pv.length + wind.length > 0 &&
        line(t(wind.length ? "series.generation" : "flow.solar"), "solar", (slot) => slot.pv_kw, {
          band: band((one) => one.pv_kw),
        }),
      batteries.length > 0 && line(t("series.battery"), "battery", (slot) => sum(Object.values(slot.battery_kw))),
      line(t("series.grid"), "grid", (slot) => slot.grid_kw, { band: band((one) => one.grid_kw) }),
    ],
  });
  const colours = ["battery", "grid", "home", "solar"];
  charge.show({
    title: t("plan.charge"),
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
    title: t("plan.price", { currency: status.currency }),
    times,
    format: price,
    series: [
      [t("series.buy"), "buy", "price"],
      [t("series.sell"), "sell", "rest"],
    ].flatMap(([name, key, colour]) => [
      line(name, colour, (slot) => (slot.price_estimated ? null : slot[key])),
      line(t("series.estimated", { name }), colour, (slot) => (slot.price_estimated ? slot[key] : null), {
        look: "dashed",
      }),
    ]),
  });
}

export function charts() {
  const heightsPx = { power: 220, charge: 110, price: 110 };
  const frames = Object.keys(heightsPx).map((name) => html("div", { id: `plan-${name}` }));
  const all = Object.entries(heightsPx).map(([name, px], n) => new Chart(frames[n], t(`plan.chart.${name}`), px));
  return { node: html("div", { class: "stack" }, ...frames), show: (slots, status) => draw(all, slots, status) };
}
