// @ts-check
// Times, counts and countries, as people read them.

const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const COUNTRIES = new Intl.DisplayNames(["en"], { type: "region" });

/** @param {string} text RFC 3339. It is shown as it is if the browser cannot read it. */
export const time = (text) => (Number.isNaN(Date.parse(text)) ? text : TIME.format(new Date(text)));

/**
 * The same, but "Today" or "Yesterday" in place of those dates.
 * @param {string} text
 */
export function dayAndTime(text) {
  const [when, day] = [new Date(text), new Date()];
  for (const name of ["Today", "Yesterday"]) {
    if (when.toDateString() === day.toDateString()) return `${name}, ${CLOCK.format(when)}`;
    day.setDate(day.getDate() - 1);
  }
  return time(text);
}

/** @param {string} local The value of a datetime-local input, which may be empty. */
export const instant = (local) => (local ? new Date(local).toISOString() : undefined);

/** @param {string} code ISO 3166. */
export const country = (code) => (/^[A-Z]{2}$/.test(code) && COUNTRIES.of(code)) || code;

/** @type {(n: number, noun: string) => string} */
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

/** @param {string} text */
export const capital = (text) => text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());
