// One device: where it is, what it reads now, and the figures of each part of the home that it is.

import { post } from "../api.js";
import { html, notice, setChildren, setText } from "../dom.js";
import { said, t, told } from "../texts.js";
import { brandOf, draft, gridPart, isLater, keep, known, linksOf, loadBrands } from "./draft.js";
import { partsOf, phaseCount, roleOf, save, usedForms } from "./draft.js";
import { hasMeter } from "./entries.js";
import { folded, questionField, questionFields } from "./questions.js";
import { readingNodes } from "./readings.js";
import { button, screen, showRefusal, soft, whileShown } from "./screen.js";

const VOLTS = 230;
const typed = (text) => Number(text?.replace(",", ".")) || undefined;

function ratedKw({ parts }) {
  return {
    meter: typed(draft.grid.fuse_a) && (typed(draft.grid.fuse_a) * VOLTS * phaseCount()) / 1000,
    generator: typed(parts.pv?.answers.peak_kw),
    battery: typed(parts.battery?.answers.battery_kw),
  };
}

// Readings and hints come and go, and the fields below must stay under the finger.
function keepHeight(node) {
  if (node.offsetHeight) node.style.minHeight = `${node.offsetHeight}px`;
}

function checkbox(label, part, key, onChange) {
  const box = html("input", { type: "checkbox" });
  box.checked = part[key];
  box.addEventListener("change", () => {
    part[key] = box.checked;
    keep();
    onChange?.();
  });
  return [html("label", { class: "check" }, box, label), box];
}

function partSection(entry, form) {
  const part = entry.parts[form];
  const live = html("div", { class: "stack live" });
  const isAsked = { on_phases: phaseCount() === 3, inverter_kw: entry.forms.includes("pv") };
  const questions = known.forms.parts[form].filter((one) => isAsked[one.key] ?? true);
  const name = questionField({ key: "name", type: "text" }, part);
  const [invert] = checkbox(t(entry.isLoad ? "setup.device.swap" : "setup.device.invert"), part, "inverted");
  const rare = [...(form === "meter" || entry.isLoad ? [] : [name]), ...(entry.isLoad && form !== "car" ? [invert] : [])];
  const body = html("div", { class: "stack" });
  if (form === "meter") body.append(soft(t("setup.device.kettle")));
  if (!entry.isLoad && entry.profile) body.append(invert);
  if (entry.isLoad) body.append(soft(t(`setup.about.${form}`)), name);
  body.append(questionFields(questions, part.answers, undefined, ...rare));
  const showUsed = () => ([box.checked, body.hidden] = [part.used, !part.used]);
  const [use, box] = checkbox(t(`setup.part.${form}`), part, "used", showUsed);
  showUsed();
  const title = entry.forms.length > 1 ? use : html("h3", {}, t(`setup.part.${form}`));
  if (entry.forms.length === 1) [part.used, body.hidden] = [true, false];
  return { form, live, showUsed, node: html("section", { class: "part stack", "data-form": form }, title, live, body) };
}

export async function show() {
  const entry = draft.open;
  if (entry.profile) await loadBrands();
  const brand = brandOf(entry);
  const home = entry.isLoad ? "#setup/loads" : "#setup/devices";
  const sections = entry.forms.map((form) => partSection(entry, form));
  const state = html("p", { role: "status", class: "result" });
  const others = draft.devices.filter((_, index) => index !== entry.index);
  let isWatching = Boolean(entry.isSure || entry.index !== null) && Boolean(brand);
  let last = null;

  function ask() {
    const roles = Object.fromEntries(entry.forms.map((form) => [roleOf(form), entry.parts[form].inverted]));
    const device = { profile: entry.profile, answers: entry.answers, roles, links: linksOf([entry]) };
    return post("setup/readings", { place: draft.place, ...device, rated_kw: ratedKw(entry) }, 30_000);
  }

  function draw(answer) {
    [last, entry.device] = [answer, answer.device];
    const isRead = Object.keys(answer.readings).length > 0;
    for (const one of [state, ...sections.map(({ live }) => live)]) keepHeight(one);
    state.className = `result ${isRead ? "good" : answer.fault ? "bad" : ""}`;
    setText(state, isRead ? t("setup.device.answers") : answer.fault ? told(answer.fault) : t("setup.device.waiting"));
    for (const { form, live, showUsed } of sections) {
      setChildren(live, readingNodes(roleOf(form), answer));
      if (!isRead || entry.isSure || sections.length === 1) continue;
      entry.parts[form].used &&= roleOf(form) in answer.readings;
      showUsed();
    }
    entry.isSure ||= isRead;
  }

  async function poll() {
    if (!isWatching) return;
    try {
      const answer = await ask();
      if (isWatching) draw(answer);
    } catch (error) {
      isWatching = !error.body; // a refusal would only be repeated
      state.className = "result bad";
      showRefusal(error, node, state);
    }
  }

  function addressChanged() {
    [isWatching, last] = [false, null];
    setText(state, "");
    for (const { live } of sections) live.replaceChildren();
  }

  async function add() {
    const wasShown = last;
    if (brand) {
      isWatching = true;
      draw(await ask());
    }
    if (!usedForms(entry).length) return t("setup.device.need_part");
    if (hasMeter([entry]) && hasMeter(others)) return t("setup.device.second_meter");
    const parts = [...linksOf([entry, ...others]), ...partsOf(entry)];
    const complete = others.filter((one) => !one.isUnchecked); // the rest still lack their sizes
    const all = isLater() ? parts : [gridPart(), ...complete.flatMap(partsOf), ...parts];
    await post("setup/check", { place: draft.place, parts: all });
    const isUnread = last && !(Object.keys(last.readings).length && wasShown);
    if (isUnread && !entry.isWarned) {
      entry.isWarned = true;
      return t("setup.device.unread");
    }
    isWatching = false;
    await post("setup/stop", {});
    if (isLater()) await save("add", parts);
    else draft.devices[entry.index ?? draft.devices.length] = { ...entry, isUnchecked: false };
    draft.open = null;
    keep();
    location.replace(isLater() ? "#settings" : home);
  }

  const where = [];
  if (brand) {
    const links = linksOf([entry]).map(({ form, answers }) => [known.forms.parts[form], answers]);
    const fields = [...links, [brand.questions[entry.forms.at(-1)], entry.answers]].map((one) => questionFields(...one, addressChanged));
    const connect = button(t("setup.device.connect"), () => {
      isWatching = true;
      poll();
    });
    // A relay's number may still be needed, so a load's address stays in sight.
    const isFound = entry.isSure && (entry.answers.address || entry.answers.entity) && !entry.isLoad;
    where.push(...(isFound ? [folded(...fields, connect)] : [...fields, html("p", {}, connect)]));
    if (isFound) setText(where[0].querySelector("summary"), entry.answers.entity ?? t("setup.device.address"));
  }
  const advice = brand?.setup ? [html("p", { class: "advice" }, `${t("setup.device.prepare")} ${said(brand.setup)}`)] : [];
  if (entry.link === "home_assistant" && entry.parts.battery) advice.push(notice(t("setup.home_assistant.read_only")));
  const frame = { title: said(entry.title), back: home };
  const next = [t(entry.index === null ? "setup.device.add" : "setup.device.keep"), add];
  const node = screen({ ...frame, next }, ...advice, ...where, state, ...sections.map((one) => one.node));
  whileShown(node, 1000, poll);
  return node;
}
