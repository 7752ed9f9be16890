// The tariff, with today's prices under it.

import { explain, post } from "../api.js";
import { Chart } from "../chart.js";
import { html, setText } from "../dom.js";
import { clock, fixed } from "../format.js";
import { sentence, t } from "../texts.js";
import { SLOW_MS, draft, isLater, keep, known, linksOf, save } from "./draft.js";
import { questionField, questionFields } from "./questions.js";
import { go, screen, soft } from "./screen.js";

const TYPING_MS = 700;

const parts = () => [...linksOf([draft.tariff]), draft.tariff];

function preview() {
  const [state, figures, frame] = [html("p", { class: "soft", role: "status" }), html("dl", { class: "figures" }), html("div")];
  const chart = new Chart(frame, t("setup.prices.title"), 130);
  const node = html("section", { class: "part stack" }, html("h3", {}, t("setup.prices.title")), state, figures, frame);
  const { cent } = known.forms;
  const unit = `${cent || draft.place.currency}/kWh`;
  const shown = (value) => `${fixed(value, cent ? 1 : 2)} ${cent || draft.place.currency}`;
  let turn = 0;

  function draw(prices) {
    const [buy, sell] = [prices.buy, prices.sell].map((values) => values.map((value) => (cent ? 100 * value : value)));
    const figure = (name, index) => {
      const label = t(`setup.prices.${name}`, { time: clock(prices.times[index]) });
      return html("div", {}, html("dt", {}, label), html("dd", {}, shown(buy[index])));
    };
    const [low, high] = [Math.min(...buy), Math.max(...buy)];
    const extremes = low === high ? [] : [figure("low", buy.indexOf(low)), figure("high", buy.indexOf(high))];
    figures.replaceChildren(figure("now", prices.now), ...extremes);
    const series = [
      { name: t("setup.prices.buy"), colour: "price", values: buy },
      { name: t("setup.prices.sell"), colour: "grid", values: sell },
    ];
    chart.show({ title: unit, times: prices.times, format: shown, series });
    setText(state, t("setup.prices.compare"));
  }

  async function update() {
    const mine = ++turn;
    setText(state, t("setup.prices.fetching"));
    try {
      const prices = await post("setup/prices", { place: draft.place, parts: parts() }, SLOW_MS);
      if (mine === turn) draw(prices);
    } catch (error) {
      if (mine !== turn) return;
      figures.replaceChildren();
      frame.hidden = true;
      setText(state, error.body?.key ? t("setup.prices.incomplete") : sentence(explain(error)));
    }
  }

  return [node, update];
}

async function next() {
  if (!draft.tariff.form) return t("setup.tariff.need");
  await post("setup/check", { place: draft.place, parts: parts() });
  if (isLater()) {
    await save("tariff", parts());
    location.hash = "#settings";
    return;
  }
  draft.step = "loads";
  keep();
  go("loads");
}

export function show() {
  const { tariffs } = known.forms;
  if (!(draft.tariff.form in tariffs)) draft.tariff.form = "";
  const choices = Object.fromEntries(Object.keys(tariffs).map((name) => [name, t(`setup.tariff.${name}`)]));
  const body = html("div", { class: "stack" });
  const [prices, update] = preview();
  let timer;

  // A token or a product's code goes to the service, so it counts only once it is typed to its end.
  function changed() {
    clearTimeout(timer);
    const key = document.activeElement.closest(".question")?.dataset.key;
    const type = tariffs[draft.tariff.form].find((one) => one.key === key)?.type;
    if (type !== "secret" && type !== "text") timer = setTimeout(update, TYPING_MS);
  }

  function fill() {
    const { form, answers } = draft.tariff;
    if (!form) return body.replaceChildren();
    const links = linksOf([draft.tariff]).map((link) => questionFields(known.forms.parts[link.form], link.answers));
    body.replaceChildren(soft(t(`setup.about.${form}`)), ...links, questionFields(tariffs[form], answers, changed), prices);
    update();
  }

  body.addEventListener("change", ({ target }) => target.inputMode !== "decimal" && update());
  fill();
  const frame = { title: t("setup.tariff.title"), back: isLater() ? "#settings" : "#setup/devices" };
  const kind = questionField({ key: "form", label: "tariff", type: "choice", choices }, draft.tariff, fill);
  return screen({ ...frame, next: [t(isLater() ? "setup.save" : "setup.next"), next] }, kind, body);
}
