// The interface's words and numbers. A language is one file in `locales`; what it lacks is taken from English.

/** @type {Record<string, string | Record<string, string>>} */
let words = {};
let locale = "en";

/** @param {string} code */
export async function useLanguage(code) {
  const files = [...new Set(["en", code])].map(async (each) => (await fetch(`/static/locales/${each}.json`)).json());
  words = Object.assign({}, ...(await Promise.all(files)));
  locale = code;
  Object.assign(document.documentElement, { lang: code, dir: words.direction });
}

/**
 * A sentence with its `{names}` filled in. One that has plural forms takes the form for `count`.
 * @param {string} key
 * @param {Record<string, string | number>} [values]
 */
export function t(key, values = {}) {
  const entry = words[key] ?? key;
  const form = typeof entry === "string" ? entry : (entry[pluralOf(Number(values.count))] ?? entry.other);
  return form.replace(/\{(\w+)\}/g, (_, name) => values[name]?.toLocaleString(locale) ?? "");
}

/** @param {string} key */
export const isKnown = (key) => key in words;

/** @param {number} count */
const pluralOf = (count) => new Intl.PluralRules(locale).select(count);

/**
 * A time on a recording's clock, as `1:02:03`.
 * @param {number} seconds
 */
export function clock(seconds) {
  const whole = Math.floor(seconds);
  const [hours, minutes, rest] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  const padded = (/** @type {number} */ part) => String(part).padStart(2, "0");
  return hours ? `${hours}:${padded(minutes)}:${padded(rest)}` : `${minutes}:${padded(rest)}`;
}

/**
 * A length in round figures, as `2 h 5 min`.
 * @param {number} seconds
 */
export function duration(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 59.5) return t("unit.seconds", { count: Math.round(seconds) });
  if (minutes < 60) return t("unit.minutes", { count: seconds < 600 ? Math.floor(seconds / 6) / 10 : minutes });
  return t("unit.hours", { count: Math.floor(minutes / 60), minutes: minutes % 60 });
}

/**
 * @param {number} share From 0 to 1.
 * @param {number} [digits]
 */
export const percent = (share, digits = 0) =>
  share.toLocaleString(locale, { style: "percent", minimumFractionDigits: digits, maximumFractionDigits: digits });

/** @param {number} milliseconds Since 1970. */
export const moment = (milliseconds) =>
  new Date(milliseconds).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" });
