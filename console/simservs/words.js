// @ts-check
// A rule in plain words. They come from its conditions, since an id can say anything.

import { time } from "../format.js";
import { plain } from "../numbers.js";
import { CP, SS } from "./document.js";

/** @import { Rule } from "./document.js" */

const OCP = "urn:oma:xml:xdm:common-policy";
const OPERATOR = "urn:simservd:operator-rules";

/**
 * By namespace and name, in the order in which they read best. `way` is "from" or "to".
 * @type {[string, string, (condition: Element, way: string) => string][]}
 */
const PHRASES = [
  [SS, "anonymous", () => "from withheld numbers"],
  [CP, "identity", (identity, way) => `${way} ${either([...identity.children].map(party))}`],
  [
    OCP,
    "external-list",
    (list, way) => `${way} anyone on the list ${either([...list.children].map(listName))}`,
  ],
  [OCP, "other-identity", (_, way) => `${way} anyone whom no other rule names`],
  [OPERATOR, "number-prefix", (prefix, way) => `${way} numbers that start with ${content(prefix)}`],
  [SS, "international", () => "to other countries"],
  [SS, "international-exHC", () => "to other countries, except home"],
  [SS, "communication-diverted", () => "if already forwarded"],
  [SS, "busy", () => "when busy"],
  [SS, "no-answer", () => "when there is no answer"],
  [SS, "not-reachable", () => "when the phone is unreachable"],
  [SS, "not-registered", () => "when no phone is registered"],
  [SS, "roaming", () => "while roaming"],
  [SS, "presence-status", (status) => `while the status is “${content(status)}”`],
  [CP, "validity", (validity) => either(periods(validity))],
];

/**
 * Such as "Bar incoming video calls while roaming".
 * @param {Rule} rule
 */
export function describe({ kind, tests, allows }) {
  const named = (/** @type {string} */ namespace, /** @type {string} */ name) =>
    tests.filter((test) => test.namespaceURI === namespace && test.localName === name);
  const way = kind === "outgoing" ? "to" : "from";
  const phrases = PHRASES.flatMap(([namespace, name, phrase]) =>
    named(namespace, name).map((test) => phrase(test, way)),
  );
  const [media, methods] = [named(SS, "media").map(content), named(SS, "request-name").map(content)];
  const isUnderstood = phrases.length + media.length + methods.length === tests.length;
  const words = [
    kind === "forwarding" ? "Forward" : allows ? "Allow" : "Bar",
    !tests.length && "all",
    kind !== "forwarding" && kind,
    media.map((medium) => (medium === "audio" ? "voice" : medium)).join(" and "),
    methods.map(requests).join(" that are also ") || "calls",
    ...phrases,
    !isUnderstood && "on a condition that this server does not know, so never",
  ];
  return words.filter(Boolean).join(" ");
}

/** @param {string} method */
const requests = (method) =>
  method === "INVITE" ? "calls" : method === "MESSAGE" ? "messages" : `${method} requests`;

/**
 * A child of `identity`, or an `except`.
 * @param {Element} element
 * @returns {string}
 */
function party(element) {
  if (element.namespaceURI !== CP) return "nobody";
  const [id, domain] = [element.getAttribute("id"), element.getAttribute("domain")];
  const who = id ? plain(id) : domain ? `anyone at ${domain}` : "anyone";
  const exceptions = [...element.children].filter((child) => child.localName === "except");
  return exceptions.length ? `${who} (but not ${either(exceptions.map(party))})` : who;
}

/** @param {Element} entry */
function listName(entry) {
  const anchor = entry.getAttribute("anc") ?? "";
  const name = /.*name(?:=|%3D)(?:"|'|%22)(.*?)(?:"|'|%22)/i.exec(anchor)?.[1];
  return `“${name?.replaceAll("%20", " ") ?? anchor}”`;
}

/** @param {Element} validity */
function periods(validity) {
  const times = [...validity.children].map((bound) => time(content(bound)));
  return times.flatMap((from, index) => (index % 2 ? [] : `between ${from} and ${times[index + 1]}`));
}

/** @param {string[]} choices */
const either = (choices) => new Intl.ListFormat("en", { type: "disjunction" }).format(choices);

/** @param {Element} element */
const content = (element) => element.textContent?.trim() ?? "";
