// The live power flow: each source and sink on a wire to the middle.

import { byId, setText, svg } from "../dom.js";
import { known, kw, percent, price, sum } from "../format.js";

const IDLE_KW = 0.02;
const RADIUS = 40;
const HUB = { x: 180, y: 152 };
const NODES = {
  solar: {
    x: 180,
    y: 62,
    icon: "M4 0a4 4 0 1 0-8 0a4 4 0 1 0 8 0M0-9v2M0 7v2M-9 0h2M7 0h2M-6.4-6.4l1.4 1.4M5 5l1.4 1.4M-6.4 6.4l1.4-1.4M5-5l1.4-1.4",
  },
  grid: { x: 58, y: 152, icon: "M-6 9 0-9 6 9M-7-4H7M-8 1H8M-4 4l9 4" },
  battery: { x: 302, y: 152, icon: "M-9-5H7V5H-9zM10-2v4M-5-2v4M-1-2v4" },
  home: { x: 180, y: 242, icon: "M-9 0 0-8 9 0M-7-1v9H7v-9M-2 8V3h4v5" },
};

function build(name, { x, y, icon }) {
  const value = svg("text", { x, y: y + 17 });
  const caption = svg("text", { x, y: y < HUB.y ? y - RADIUS - 8 : y + RADIUS + 18, class: "caption" });
  const wire = svg("path", { class: "wire", d: `M${x} ${y}L${HUB.x} ${HUB.y}` });
  const arrow = svg("path", { class: "arrow", d: "M-4-5 5 0-4 5z" });
  const picture = svg("path", { d: icon, transform: `translate(${x} ${y - 13})` });
  const group = svg(
    "g",
    { class: name },
    wire,
    arrow,
    svg("circle", { cx: x, cy: y, r: RADIUS }),
    picture,
    value,
    caption,
  );
  byId("flow").append(group);
  const length = Math.hypot(HUB.x - x, HUB.y - y);
  const turn = (Math.atan2(HUB.y - y, HUB.x - x) * 180) / Math.PI;

  return (reading) => {
    group.toggleAttribute("hidden", !reading);
    if (!reading) return;
    const outward = reading.inwardKw < 0;
    group.classList.toggle("flowing", Math.abs(reading.inwardKw) > IDLE_KW);
    group.classList.toggle("outward", outward);
    const along = `translate(${(length + RADIUS) / 2}) rotate(${outward ? 180 : 0})`;
    arrow.setAttribute("transform", `translate(${x} ${y}) rotate(${turn}) ${along}`);
    setText(value, kw(Math.abs(reading.inwardKw)));
    setText(caption, reading.caption);
  };
}

const nodes = Object.entries(NODES).map(([name, place]) => [name, build(name, place)]);
byId("flow").append(svg("circle", { class: "rest", cx: HUB.x, cy: HUB.y, r: 4 }));

// NaN if one of them gives no reading: a part of the sum would pass for the whole.
const totalKw = (names, readings) => sum(names.map((name) => readings[name] ?? NaN));

function direction(powerKw, positive, negative, idle) {
  if (!known(powerKw)) return "no reading";
  if (Math.abs(powerKw) <= IDLE_KW) return idle;
  return powerKw > 0 ? positive : negative;
}

function readings(status) {
  const { pv, wind, batteries, unmetered_pv: unmetered = [] } = status.page;
  const isDown = status.outage && !status.outage.grid_back; // the meter may then be silent, or stale
  const gridKw = isDown ? 0 : (status.grid_kw ?? NaN);
  const measured = [...pv, ...wind].filter((name) => !unmetered.includes(name));
  const solarKw = totalKw(measured, status.generation_kw) + (unmetered.length ? (status.estimated_pv_kw ?? NaN) : 0);
  const note = unmetered.length ? " (estimated)" : "";
  const batteryKw = totalKw(batteries, status.battery_kw);
  const homeKw = Math.max(0, gridKw + solarKw - batteryKw);
  const source = wind.length ? (pv.length ? "Solar and wind" : "Wind") : "Solar";
  const soc = batteries.length === 1 ? status.soc[batteries[0]] : null;
  const doing = direction(batteryKw, "charging", "supplying", "idle");
  return {
    solar: pv.length + wind.length > 0 && {
      inwardKw: solarKw,
      caption: known(solarKw) ? source + note : `${source}: no reading`,
    },
    grid: { inwardKw: gridKw, caption: `Grid: ${direction(gridKw, "buying", "selling", isDown ? "down" : "idle")}` },
    battery: batteries.length > 0 && {
      inwardKw: -batteryKw,
      caption: known(soc) ? `${percent(soc)}, ${doing}` : doing,
    },
    home: { inwardKw: -homeKw, caption: `Home${note}` },
  };
}

const allowance = ({ allowance_kw, until }) =>
  `${until ? "Community allowance" : "Community fallback share"} ${kw(allowance_kw)}`;

export function showFlow(status) {
  const now = readings(status);
  for (const [name, show] of nodes) show(now[name]);
  const top = now.solar ? 0 : HUB.y - RADIUS - 6;
  byId("flow").setAttribute("viewBox", `0 ${top} ${now.battery ? 360 : 240} ${306 - top}`);
  byId("flow").classList.toggle("narrow", !now.battery);
  const words = Object.entries(now)
    .filter(([, one]) => one)
    .map(([name, one]) => {
      const power = known(one.inwardKw) ? kw(Math.abs(one.inwardKw)) : "unknown";
      return `${name === "battery" ? "Battery: " : ""}${one.caption}, ${power}`;
    });
  byId("flow").setAttribute("aria-label", `Power flow. ${words.join(". ")}.`);
  const unit = `${status.currency}/kWh`;
  const terms = [
    known(status.buy) && `Buy ${price(status.buy)} · sell ${price(status.sell)} ${unit}`,
    status.community && allowance(status.community),
    known(status.grid_limits?.import_kw) && `Import limit ${kw(status.grid_limits.import_kw)}`,
    known(status.grid_limits?.export_kw) && `Export limit ${kw(status.grid_limits.export_kw)}`,
  ];
  setText(byId("prices"), terms.filter(Boolean).join(" · "));
}
