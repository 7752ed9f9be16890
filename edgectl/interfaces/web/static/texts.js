// The page's words in the reader's language. The catalogues are in texts/.

import { translator } from "./said.js";

export const LANGUAGES = { en: "English", de: "Deutsch" };
const STORED = "edgectl-language";

function chosen() {
  try {
    return localStorage.getItem(STORED);
  } catch {
    return null; // the browser forbids storage
  }
}

const languageOf = (tag) => tag?.slice(0, 2).toLowerCase();
export const language = [chosen(), ...navigator.languages].map(languageOf).find((one) => one in LANGUAGES) ?? "en";
// The browser's own region, such as de-CH, decides how numbers and dates look.
export const locale = navigator.languages.find((tag) => languageOf(tag) === language) ?? language;

export function chooseLanguage(wanted) {
  localStorage.setItem(STORED, wanted);
  location.reload();
}

const catalogues = await (await fetch(`static/texts/${language}.json`)).json();
const texts = new Map(catalogues.texts.flatMap(Object.entries));
const plurals = new Intl.PluralRules(language);
const numbers = new Intl.NumberFormat(locale, { maximumFractionDigits: 3, useGrouping: false });

export const hasText = (key) => texts.has(key);

// With a `count`, the texts "key.one" and "key.other" are used if they exist.
export function t(key, values = {}) {
  const text = texts.get(`${key}.${plurals.select(values.count)}`) ?? texts.get(key);
  if (text === undefined) console.error(`Missing text: ${key}`);
  const shown = (value) => (typeof value === "number" ? numbers.format(value) : value);
  return (text ?? key).replace(/\{(\w+)\}/g, (_, name) => shown(values[name]));
}

// A sentence that the daemon made, which is always English.
export const said = translator(catalogues.said.flatMap(Object.entries), numbers.format(0.5)[1]);

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/[^.?!]$/, "$&.");
export const told = (text) => sentence(said(text));
