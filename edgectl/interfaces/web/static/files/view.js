// Takes the owner's downloads: what edgectl would have saved on them, or a head start for the forecast.

import { get, post, upload } from "../api.js";
import { card, field, html, useStyle } from "../dom.js";
import { beOwner } from "../sign-in.js";
import { said, t } from "../texts.js";
import { button, line, outcome, PATIENCE_MS } from "../upkeep/job.js";
import { bills } from "./bills.js";
import { questionForm } from "./question.js";

const POLL_MS = 2000;

const described = ({ name, size }) => ({ name, size });
const doubts = (notes) => notes.map((note) => line(said(note), "held"));

function seeded({ days, weeks_moved: weeks, notes }) {
  if (!days) return [line(t("files.seed.known")), ...doubts(notes)];
  const moved = weeks ? [line(t("files.seed.moved", { count: weeks }), "soft")] : [];
  return [line(t("files.seed.done", { count: Math.round(days * 10) / 10 })), ...moved, ...doubts(notes)];
}

export async function mount(view, app) {
  await useStyle("files/view.css");
  const meter = html("input", { type: "file", multiple: "", required: "" });
  const [prices, battery] = [html("input", { type: "file" }), html("input", { type: "checkbox" })];
  const batteryRow = html("label", { class: "tick" }, battery, t("files.has_battery"));
  const { node, run } = outcome();
  const study = html("div", { class: "result", role: "status" });
  const progress = html("progress", { "aria-label": t("files.savings.title") });
  const stop = button(t("files.savings.stop"), () => run(() => post("downloads/stop", {}).then(open).then(() => [])));
  const studyCard = card("study", t("files.savings.title"), study, progress, stop);
  let [limits, timer, shown] = [{}, 0, ""];

  function show(savings) {
    const isRunning = Boolean(savings.months) && !savings.answer && !savings.error;
    [studyCard.hidden, progress.hidden, stop.hidden] = [!savings.months, !isRunning, !isRunning];
    clearTimeout(timer);
    if (isRunning) timer = setTimeout(poll, POLL_MS);
    if (shown === JSON.stringify(savings) || !savings.months) return;
    shown = JSON.stringify(savings);
    Object.assign(progress, { max: savings.months, value: savings.done });
    if (isRunning) study.replaceChildren(line(t("files.savings.running", savings), "soft"));
    else if (savings.error) study.replaceChildren(line(said(savings.error), "bad"));
    else study.replaceChildren(...bills(savings.answer), ...doubts(savings.notes));
  }

  async function open() {
    batteryRow.hidden = !app.status.page.batteries?.length;
    limits = await get("downloads");
    show(limits.savings);
  }

  const poll = () => view.hidden || open().catch(() => (timer = setTimeout(poll, POLL_MS)));

  // The daemon keeps nothing between questions, so the files go again with each answer.
  async function send(job, answers, own = [...meter.files], [market] = job === "savings" ? prices.files : []) {
    const files = market ? [...own, market] : own;
    const bytes = files.reduce((total, file) => total + file.size, 0);
    if (bytes > limits.most_mb * 2 ** 20 || files.length > limits.most_files) {
      return [line(t("files.too_large", limits), "bad")];
    }
    if (!(await beOwner())) return [];
    const head = { meter: own.map(described), prices: market && described(market), answers };
    head.has_battery = battery.checked;
    const reply = await upload(`downloads/${job}`, new Blob([`${JSON.stringify(head)}\n`, ...files]), PATIENCE_MS);
    if (reply.question) {
      const form = questionForm(reply.question, (at) => run(() => send(job, [...answers, at], own, [market])));
      setTimeout(() => form.querySelector("input").focus());
      return [form];
    }
    if (job === "seed") return seeded(reply);
    show(reply);
    setTimeout(() => studyCard.scrollIntoView({ block: "nearest" }));
    return [];
  }

  const form = html(
    "form",
    { class: "stack" },
    field(t("files.meter"), meter),
    field(t("files.prices"), prices),
    batteryRow,
    html(
      "div",
      { class: "row" },
      html("button", { class: "primary", value: "savings" }, t("files.savings.button")),
      html("button", { value: "seed" }, t("files.seed.button")),
    ),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    run(() => send(event.submitter.value, []));
  });
  studyCard.hidden = true;
  const back = html("a", { href: "#upkeep" }, `‹ ${t("upkeep.title")}`);
  const texts = [html("p", {}, t("files.text")), html("p", { class: "soft" }, t("files.how"))];
  view.append(back, card("upload", t("files.title"), ...texts, form, node), studyCard);
  return { open };
}
