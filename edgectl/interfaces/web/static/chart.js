// A plot with a legend that reads out the values under the pointer, or at the step chosen with the arrow keys.

import { html, setChildren } from "./dom.js";
import { clock, known, weekday } from "./format.js";
import { plot } from "./plot.js";
import { t } from "./texts.js";

const KEY_STEPS = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageDown: -8,
  PageUp: 8,
  Home: -1e9,
  End: 1e9,
};

export class Chart {
  #frame;
  #heightPx;
  #legend = html("div", { class: "legend" });
  #canvas = html("div");
  #data = null;
  #plot = null;
  #widthPx = 0;
  #index = null;

  // The frame takes the focus and is never replaced, so new data cannot take the focus away.
  constructor(frame, label, heightPx) {
    this.#frame = frame;
    this.#heightPx = heightPx;
    Object.assign(frame, { className: "chart", tabIndex: 0, hidden: true });
    frame.setAttribute("role", "slider");
    frame.setAttribute("aria-label", label);
    frame.append(this.#canvas, this.#legend);
    const point = (event) =>
      this.#read(this.#plot?.indexAt(event.clientX - frame.getBoundingClientRect().left) ?? null);
    frame.addEventListener("pointermove", point);
    frame.addEventListener("pointerdown", point);
    // A step that was clicked stays, as the arrow keys go on from it.
    frame.addEventListener("pointerleave", (event) => {
      if (event.pointerType === "mouse" && document.activeElement !== frame) this.#read(null);
    });
    frame.addEventListener("blur", () => this.#read(null));
    frame.addEventListener("keydown", (event) => {
      if (!KEY_STEPS[event.key] || event.altKey) return;
      event.preventDefault();
      this.#read((this.#index ?? 0) + KEY_STEPS[event.key]);
    });
    new ResizeObserver(() => frame.clientWidth !== this.#widthPx && requestAnimationFrame(() => this.#draw())).observe(
      frame,
    );
  }

  // `data` has a title, times, a format for its values, and series of {name, colour, values, band, look, atEnd}.
  show(data) {
    this.#data = { ...data, series: data.series.filter((one) => one?.values?.some(known)) };
    this.#frame.hidden = !this.#data.series.length;
    this.#draw();
  }

  #draw() {
    this.#widthPx = this.#frame.clientWidth;
    if (!this.#widthPx) return;
    this.#plot = plot(this.#data, this.#widthPx, this.#heightPx);
    this.#canvas.replaceChildren(html("p", { class: "soft small" }, this.#data.title), this.#plot.node);
    this.#read(this.#index);
  }

  #read(wanted) {
    if (!this.#plot) return;
    const { times, series, format } = this.#data;
    const index = Math.max(0, Math.min(times.length - 1, wanted ?? 0));
    const chosen = wanted !== null;
    this.#index = chosen ? index : null;
    this.#plot.mark(this.#index);
    const time = `${weekday(times[index])} ${clock(times[index])}`;
    const value = ({ values, band }) => {
      const [low, high] = (band?.[index] ?? []).map(format);
      return format(values[index]) + (low === high ? "" : ` (${t("chart.range", { low, high })})`);
    };
    const entry = (one) =>
      html(
        "span",
        {},
        html("i", { class: `${one.colour} ${one.look ?? ""}` }),
        `${one.name} `,
        html("b", {}, chosen ? value(one) : ""),
      );
    setChildren(this.#legend, [...(chosen ? [html("b", {}, time)] : []), ...series.map(entry)]);
    const spoken = series.filter((one) => known(one.values[index])).map((one) => `${one.name} ${value(one)}`);
    this.#frame.setAttribute("aria-valuemax", times.length - 1);
    this.#frame.setAttribute("aria-valuenow", index);
    this.#frame.setAttribute("aria-valuetext", `${time}: ${spoken.join(", ") || t("chart.nothing")}`);
  }
}
