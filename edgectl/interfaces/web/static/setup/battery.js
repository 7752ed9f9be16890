// Commissioning: each mode of each battery is tried, and judged by the meter.

import { explain, get, post } from "../api.js";
import { html, notice, setChildren, setText } from "../dom.js";
import { locale, sentence, t, told } from "../texts.js";
import { isLater, known } from "./draft.js";
import { questionFields } from "./questions.js";
import { button, go, screen, soft, whileShown } from "./screen.js";

const MARKS = { passed: "✓", failed: "✗", unclear: "?", trying: "…", waiting: "·" };
const SETTLE = { key: "settle_seconds", type: "whole", unit: "s", default: "30", rare: true };
const list = new Intl.ListFormat(locale);

function row(state, asset, trial, several) {
  const finding = state.findings.find((one) => one.asset === asset && one.trial === trial);
  const isTried = state.trying?.[0] === asset && state.trying[1] === trial;
  const verdict = finding?.verdict ?? (isTried ? "trying" : "waiting");
  const name = (several ? `${asset}: ` : "") + t(`setup.trial.${trial}`);
  const text = html("div", {}, html("b", {}, name), ` ${t(`setup.verdict.${verdict}`)}`);
  if (finding) text.append(html("p", { class: "soft small" }, told(finding.reason)));
  return html("li", { class: verdict }, html("span", { "aria-hidden": "true" }, MARKS[verdict]), text);
}

function outcome({ name, modes, can }) {
  if (!can.length) return notice(t(modes.length ? "setup.battery.not_yet" : "setup.battery.read_only", { name }));
  const words = list.format(can.map((mode) => t(`setup.can.${mode}`)));
  return html("p", { class: "advice" }, t("setup.battery.can", { name, modes: words }));
}

export async function show() {
  const answers = {};
  const [rows, result] = [html("ol", { class: "trials" }), html("div", { class: "stack", role: "status" })];
  const bar = html("progress", { "aria-label": t("setup.battery.title") });
  const problem = html("p", { class: "result bad", role: "alert" });
  const options = questionFields([SETTLE], answers);
  const act = (path, message) => async () => {
    try {
      draw(await post(path, message(), 30_000));
    } catch (error) {
      setText(problem, sentence(explain(error)));
    }
  };
  const settling = () => ({ settle_seconds: Math.min(Math.max(Number(answers.settle_seconds) || 30, 1), 300) });
  const start = button("", act("setup/commission/start", settling));
  const stop = button(t("setup.stop"), act("setup/commission/stop", () => ({})));

  function draw(state) {
    const tried = state.batteries.filter((one) => one.modes.length);
    const several = tried.length > 1;
    const trials = tried.flatMap(({ name, modes }) => [...modes, "release"].map((trial) => [name, trial, several]));
    if (trials.length) trials.push(["grid", "sign", false]);
    const hasRun = state.running || state.findings.length > 0;
    setChildren(rows, hasRun ? trials.map((trial) => row(state, ...trial)) : []);
    const running = soft(t(state.stopping ? "setup.battery.stopping" : "setup.battery.running"));
    setChildren(result, state.running ? [running] : state.batteries.map(outcome));
    if (!state.batteries.length) setChildren(result, [soft(t("setup.battery.none"))]);
    Object.assign(bar, { hidden: !state.running, max: trials.length + 1, value: state.findings.length + 1 });
    const hadFocus = [start, stop].includes(document.activeElement);
    start.hidden = options.hidden = state.running || !trials.length;
    [stop.hidden, buttons.hidden] = [!state.running, state.running];
    if (hadFocus) (state.running ? stop : start).focus({ preventScroll: true });
    setText(start, t(hasRun ? "setup.battery.again" : "setup.battery.start"));
    setText(submit, t(hasRun || !trials.length ? "setup.next" : "setup.battery.skip"));
    [start.className, submit.className] = hasRun || !trials.length ? ["", "primary"] : ["primary", ""];
    setText(problem, state.fault ? told(state.fault) : "");
  }

  const next = () => void (known.start.is_dry_run ? go("start") : (location.hash = "#home"));
  const first = await get("setup/commission");
  const intro = first.batteries.some((one) => one.modes.length) && t("setup.battery.intro");
  const frame = { title: t("setup.battery.title"), intro, next: [t("setup.next"), next] };
  const back = isLater() ? "#settings" : "#setup/loads";
  const node = screen({ ...frame, back }, bar, rows, result, options, html("p", {}, start, stop), problem);
  const [buttons, submit] = [node.querySelector(".buttons"), node.querySelector(".buttons .primary")];
  draw(first);
  whileShown(node, 1000, () => get("setup/commission").then(draw, console.warn));
  return node;
}
