// A day or a week of the past.

import { get } from "../api.js";
import { Chart } from "../chart.js";
import { byId, html, setChildren, setText } from "../dom.js";
import { addDays, dayOf, known, kw, kwh, longDay, percent, sum } from "../format.js";

const power = new Chart(byId("history-power"), "Past power", 190);
const charge = new Chart(byId("history-charge"), "Past state of charge", 100);
const FIGURES = { Used: ["load", "controlled"], Generated: ["pv", "wind"], Bought: ["import"], Sold: ["export"] };
let today = null;
let lastDay = null; // null follows today
let newest = 0;

function draw({ from, to, times, columns, energy_kwh: energy, estimated = [] }) {
  const marked = (label, key) => (estimated.includes(key) ? `${label} (estimated)` : label);
  const span = from === to ? longDay(to) : `${longDay(from)} to ${longDay(to)}`;
  setText(byId("history-span"), Object.keys(columns).length ? span : `${span}: nothing recorded`);
  const figures = Object.entries(FIGURES)
    .filter(([, keys]) => keys.some((key) => key in energy))
    .map(([label, keys]) =>
      html(
        "div",
        {},
        html("dt", {}, marked(label, keys[0])),
        html("dd", {}, kwh(sum(keys.map((key) => energy[key] ?? 0)))),
      ),
    );
  setChildren(byId("energy"), figures);
  const combine = (first, second, sign) =>
    times.map((_, n) => {
      const [a, b] = [columns[first]?.[n], columns[second]?.[n]];
      return known(a) || known(b) ? (a ?? 0) + sign * (b ?? 0) : null;
    });
  power.show({
    title: "Power, kW",
    times,
    format: kw,
    series: [
      { name: "Planned loads", colour: "home", values: columns.controlled_kw, look: "area" },
      { name: marked("Other use", "load"), colour: "rest", values: columns.load_kw },
      {
        name: marked(columns.wind_kw ? "Generation" : "Solar", "pv"),
        colour: "solar",
        values: combine("pv_kw", "wind_kw", 1),
      },
      { name: "Battery", colour: "battery", values: columns.battery_kw },
      { name: "Grid", colour: "grid", values: combine("import_kw", "export_kw", -1) },
    ],
  });
  const series = [{ name: "Battery", colour: "battery", values: columns.soc, atEnd: true }];
  charge.show({ title: "State of charge", times, format: percent, axis: percent, range: [1], series });
}

async function load() {
  const turn = ++newest;
  byId("later").setAttribute("aria-disabled", !lastDay);
  const history = await get(`history?days=${byId("history-days").value}&to=${lastDay ?? today}`);
  if (turn === newest) draw(history);
}

function move(direction) {
  const day = addDays(lastDay ?? today, direction * Number(byId("history-days").value));
  lastDay = day < today ? day : null;
  load().catch(() => setText(byId("history-span"), "That could not be loaded. The charts are the earlier ones."));
}

byId("earlier").addEventListener("click", () => move(-1));
byId("later").addEventListener("click", () => move(1));
byId("history-days").addEventListener("change", () => move(0));

export function refreshHistory(status) {
  today = dayOf(status.time);
  return load();
}
