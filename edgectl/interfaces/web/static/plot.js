// Draws series of equal steps as SVG. A value holds for its whole step, and an unknown one leaves a gap.

import { svg } from "./dom.js";
import { clock, known, plain, weekday } from "./format.js";

const MARGIN = { left: 38, right: 6, top: 8, bottom: 20 };
const LABEL_PX = 46;

function levels(values, most) {
  const low = values.reduce((a, b) => Math.min(a, b), 0);
  const high = values.reduce((a, b) => Math.max(a, b), low + 0.01);
  const rough = (Math.max(high, 0) - low) / most;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  const [first, last] = [Math.floor(low / step + 0.02), Math.ceil(Math.max(high, 0) / step - 0.02)];
  return Array.from({ length: last - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(6)));
}

function timeMarks(times, widthPx) {
  const hours = times.flatMap((time, index) => (clock(time).endsWith(":00") ? [{ time, index }] : []));
  const every = [1, 2, 3, 6, 12].find((step) => (hours.length / step) * LABEL_PX <= widthPx) ?? 24;
  return hours
    .filter(({ time }) => Number(clock(time).slice(0, 2)) % every === 0)
    .map(({ time, index }) => ({ index, text: clock(time) === "00:00" ? weekday(time) : clock(time) }));
}

// The stretches of indices at which a value is known.
function stretches(values) {
  const found = [];
  values.forEach((value, index) => {
    if (!known(value)) return;
    if (!known(values[index - 1])) found.push([]);
    found.at(-1).push(index);
  });
  return found;
}

export function plot({ times, series, axis = plain, range = [] }, widthPx, heightPx) {
  const all = series.flatMap((one) => [...one.values, ...(one.band ?? []).flat()]).filter(known);
  const marks = levels([...all, ...range], heightPx > 150 ? 5 : 3);
  const innerPx = widthPx - MARGIN.left - MARGIN.right;
  const floorPx = heightPx - MARGIN.bottom;
  const x = (index) => MARGIN.left + (innerPx * index) / times.length;
  const y = (value) => floorPx - ((floorPx - MARGIN.top) * (value - marks[0])) / (marks.at(-1) - marks[0]);
  const point = (index, value) => `${x(index).toFixed(1)} ${y(value).toFixed(1)}`;
  const edge = (indices, at, atEnd) =>
    indices.flatMap((n) => (atEnd ? [point(n + 1, at(n))] : [point(n, at(n)), point(n + 1, at(n))]));
  const between = (indices, low, high, atEnd) =>
    `M${[...edge(indices, high, atEnd), ...edge(indices, low, atEnd).reverse()].join("L")}z`;

  const back = [];
  const front = [];
  for (const level of marks) {
    back.push(svg("path", { class: level ? "rule" : "zero", d: `M${point(0, level)}H${x(times.length)}` }));
    back.push(
      svg("text", { x: MARGIN.left - 5, y: y(level) + 4, "text-anchor": "end" }, axis(level)),
    );
  }
  for (const { index, text } of timeMarks(times, innerPx)) {
    back.push(svg("path", { class: "zero", d: `M${x(index)} ${floorPx}v4` }));
    if (x(index) < widthPx - 16)
      back.push(svg("text", { x: x(index), y: heightPx - 4, "text-anchor": "middle" }, text));
  }
  for (const { values, band, colour, look = "", atEnd } of series) {
    const draw = (kind, shape) => svg("path", { class: `${kind} ${colour}`, d: stretches(values).map(shape).join("") });
    if (band)
      back.push(
        draw("band", (run) =>
          between(
            run,
            (n) => band[n][0],
            (n) => band[n][1],
            atEnd,
          ),
        ),
      );
    if (look === "area")
      back.push(
        draw("area", (run) =>
          between(
            run,
            () => 0,
            (n) => values[n],
          ),
        ),
      );
    else front.push(draw(`line ${look}`, (run) => `M${edge(run, (n) => values[n], atEnd).join("L")}`));
  }
  const cursor = svg("path", { class: "cursor" });
  return {
    node: svg("svg", { viewBox: `0 0 ${widthPx} ${heightPx}`, "aria-hidden": "true" }, ...back, ...front, cursor),
    indexAt: (px) => Math.floor(((px - MARGIN.left) / innerPx) * times.length),
    mark: (index) => cursor.setAttribute("d", index === null ? "" : `M${x(index + 0.5)} ${MARGIN.top}V${floorPx}`),
  };
}
