// @ts-check
// Numbers as people type them. Only the server knows the home country's numbering plan.

import { json } from "./api.js";
import { country } from "./format.js";
import { dialled } from "./numbers.js";

/**
 * The URI for what was typed, with a national number in its international form. A short number, such as
 * that of a voicemail or an extension, stays as it is.
 * @param {string} typed
 */
export async function uriOf(typed) {
  const uri = dialled(typed);
  if (!isLocal(uri)) return uri;
  /** @type {NumberReading} */
  const { number } = await json("/number", { query: { text: uri } });
  return number ? `tel:${number}` : uri;
}

/**
 * The same for an identity that is to be stored. A number that has no international form is refused with
 * the reason, since it is usually a mistake, unless it is as short as an extension or was written as a URI.
 * @param {string} typed
 */
export async function identityOf(typed) {
  const uri = dialled(typed);
  if (!isLocal(uri)) return uri;
  /** @type {NumberReading} */
  const { number, problem } = await json("/number", { query: { text: uri } });
  if (number) return `tel:${number}`;
  if (/^tel:\d{1,6}$/.test(uri) || /^tel:/i.test(typed)) return uri;
  throw new Error(`“${typed}”: ${problem}.`);
}

/**
 * Whether `text` is a whole number or an address, and not a part of one or a name.
 * @param {string} text
 */
export async function isWholeIdentity(text) {
  if (/^[^\s@]+@[^\s@]+$/.test(text)) return true;
  /** @type {NumberReading} */
  const { number } = await json("/number", { query: { text } });
  return number !== null;
}

/** @param {Network} network */
export const numberHint = ({ home_country }) =>
  `A national number (${country(home_country)}), one with + and its country code, or a SIP address.`;

/** @param {string} uri */
const isLocal = (uri) => /^tel:\d+$/.test(uri);
