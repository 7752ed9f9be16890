// The live power flow: each source and sink on a wire to the middle.

import { card, setText, svg } from "../dom.js";
import { known, kw, percent } from "../format.js";
import { t } from "../texts.js";
import { balance, IDLE_KW } from "./power.js";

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

function build(drawing, name, { x, y, icon }) {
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
  drawing.append(group);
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

function direction(powerKw, positive, negative, idle) {
  if (!known(powerKw)) return t("flow.no_reading");
  if (Math.abs(powerKw) <= IDLE_KW) return t(`flow.${idle}`);
  return t(`flow.${powerKw > 0 ? positive : negative}`);
}

function readings(status) {
  const { pv, wind, batteries } = status.page;
  const { isDown, gridKw, generatedKw, batteryKw, homeKw, isEstimated, source, soc } = balance(status);
  const marked = (name) => (isEstimated ? t("flow.estimated", { name }) : name);
  const doing = direction(batteryKw, "charging", "supplying", "idle");
  return {
    solar: pv.length + wind.length > 0 && {
      inwardKw: generatedKw,
      caption: known(generatedKw) ? marked(t(`flow.${source}`)) : `${t(`flow.${source}`)}: ${t("flow.no_reading")}`,
    },
    grid: {
      inwardKw: gridKw,
      caption: `${t("series.grid")}: ${direction(gridKw, "buying", "selling", isDown ? "down" : "idle")}`,
    },
    battery: batteries.length > 0 && {
      inwardKw: -batteryKw,
      caption: known(soc) ? `${percent(soc)}, ${doing}` : doing,
    },
    home: { inwardKw: -homeKw, caption: marked(t("flow.home")) },
  };
}

export function flow() {
  const drawing = svg("svg", { id: "flow", role: "img" });
  const nodes = Object.entries(NODES).map(([name, place]) => [name, build(drawing, name, place)]);
  drawing.append(svg("circle", { class: "rest", cx: HUB.x, cy: HUB.y, r: 4 }));

  function update(status) {
    const now = readings(status);
    for (const [name, show] of nodes) show(now[name]);
    const top = now.solar ? 0 : HUB.y - RADIUS - 6;
    drawing.setAttribute("viewBox", `-8 ${top} ${now.battery ? 376 : 256} ${306 - top}`);
    drawing.classList.toggle("narrow", !now.battery);
    const words = Object.entries(now)
      .filter(([, one]) => one)
      .map(([name, one]) => {
        const power = known(one.inwardKw) ? `, ${kw(Math.abs(one.inwardKw))}` : "";
        return `${name === "battery" ? `${t("series.battery")}: ` : ""}${one.caption}${power}`;
      });
    drawing.setAttribute("aria-label", `${words.join(". ")}.`);
  }
  return { node: card("flow-card", t("flow.title"), drawing), update };
}
