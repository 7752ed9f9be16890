// Numbers and times as text. Times are cut from the daemon's ISO strings: the browser's clock and zone play no part.

import { locale } from "./texts.js";

const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;

export const known = Number.isFinite;
export const sum = (values) => values.reduce((total, value) => total + value, 0);

const formats = new Map();

function number(value, options) {
  if (!known(value)) return "–";
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat(locale, options));
  const rounded = Number(value.toFixed(options.maximumFractionDigits + (options.style === "percent" ? 2 : 0))) + 0;
  return formats.get(key).format(rounded).replace("-", "−");
}

const places = (digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });
export const fixed = (value, digits) => number(value, places(digits));

export const withUnit = (value, digits, unit) => (known(value) ? `${fixed(value, digits)} ${unit}`.trim() : "–");
export const kw = (value) => withUnit(value, Math.abs(value) < 10 ? 2 : 1, "kW");
export const kwh = (value) => withUnit(value, 1, "kWh");
// A site's currency may be any text; only an ISO code has a sign.
export const money = (value, currency, digits = 2) =>
  /^[A-Z]{3}$/.test(currency)
    ? number(value, { style: "currency", currency, ...places(digits) })
    : withUnit(value, digits, currency);
export const perKwh = (value, currency) => `${money(value, currency, Math.abs(value) < 10 ? 3 : 1)}/kWh`;
export const price = (value) => fixed(value, Math.abs(value) < 10 ? 3 : 1);
export const celsius = (value, digits) => withUnit(value, digits, "°C");
export const plain = (value) => number(value, { maximumFractionDigits: 6, useGrouping: false });
export const listed = (words) => new Intl.ListFormat(locale).format(words);
export const percent = (share) => number(share, { style: "percent", ...places(0) });
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export const dayOf = (iso) => iso.slice(0, 10);
export const clock = (iso) => iso.slice(11, 16);

const named = (options) => {
  const format = new Intl.DateTimeFormat(locale, { timeZone: "UTC", ...options });
  return (iso) => format.format(Date.parse(dayOf(iso)));
};
export const weekday = named({ weekday: "short" });
export const longDay = named({ weekday: "short", day: "numeric", month: "short", year: "numeric" });

export const addDays = (day, days) => dayOf(new Date(Date.parse(day) + days * DAY_MS).toISOString());
export const daysBetween = (first, last) => (Date.parse(last) - Date.parse(first)) / DAY_MS;
export const endMs = (iso, minutes) => Date.parse(iso) + minutes * MINUTE_MS;

export function addMinutes(iso, minutes) {
  return new Date(endMs(`${iso.slice(0, 16)}Z`, minutes)).toISOString().slice(0, 16);
}

const shortDay = named({ weekday: "short", day: "numeric", month: "short" });

// A time, with as much of its date as is needed. An end at midnight is told as the day before.
export function when(iso, now, { isEnd = false } = {}) {
  if (isEnd && clock(iso) === "00:00") return shortDay(addDays(dayOf(iso), -1));
  const days = daysBetween(dayOf(now), dayOf(iso));
  if (days === 0) return clock(iso);
  return `${days >= -1 && days <= 5 ? weekday(iso) : shortDay(iso)} ${clock(iso)}`;
}

// Keeps a number and its unit on one line.
export const unbroken = (text) => text.replace(/(\d) (?=kW|°C)/g, "$1\u00a0");
