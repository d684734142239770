// @ts-check
// The outcome of a tried call: first in plain words with the deciding rule, then step by step.

import { orNull, subscriberPath } from "../api.js";
import { unexecutedNotice } from "../executes.js";
import { capital, country } from "../format.js";
import { plain } from "../numbers.js";
import { href } from "../route.js";
import { belongsToOneSubscriber } from "../rules/card.js";
import { can } from "../session.js";
import { Simservs } from "../simservs/document.js";
import { describe } from "../simservs/words.js";
import { withholds } from "../subscriber/privacy.js";
import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { badge, card, disclosure, row } from "../ui/widgets.js";
import { isEmergency, isStranger } from "./call.js";
import { todaysRulesNotice } from "./todays-rules.js";

/** @import { Leg } from "./call.js" */
/** @typedef {Step & { title: string, reason: string, effect: string | undefined }} WordedStep */
/** @typedef {Leg & { steps: WordedStep[], simservs: Simservs | null }} WordedLeg */

const SOURCES = {
  network: "The network",
  operator: "An operator rule",
  blocklist: "The block list",
  subscriber: "The subscriber's rule",
  "multi-identity": "Shared numbers",
  diversion: "Forwarding",
  privacy: "Number privacy",
};

const EVENTS = {
  unconditional: "Always",
  "not-registered": "If no phone is registered",
  busy: "If busy",
  "no-answer": "If there is no answer",
  "not-reachable": "If the phone is unreachable",
};

/** @type {Record<NonNullable<Decision["service"]>, (name: string) => string>} */
const CAUSES = {
  ocb: (name) => `Outgoing barring stops ${name} from making it.`,
  icb: (name) => `Incoming barring stops it from reaching ${name}.`,
  acr: (name) => `${name} refuses callers who withhold their number.`,
  "dynamic-icb": (name) => `${name} has blocked this caller.`,
  "multi-identity": (name) => `The shared number is not in use for ${name}.`,
  diversion: (name) => `${name} forwards it, but it would go in a loop or be forwarded too often.`,
  privacy: () => "",
};

/** @type {(legs: Leg[], kind: string, executes: Executes) => Promise<Child>} */
export async function explain(legs, kind, executes) {
  const worded = await Promise.all(legs.map(inWords));
  const noun = kind === "message" ? "message" : "call";
  return [
    verdict(worded, noun),
    unexecuted(worded, noun, executes),
    todaysRulesNotice(legs),
    worded.map(legCard),
  ];
}

/**
 * Warns of the settings that would bear on this call if the server carried them out. A token that cannot
 * read sees no settings, so it is always warned.
 * @type {(legs: WordedLeg[], noun: string, executes: Executes) => Child}
 */
function unexecuted(legs, noun, executes) {
  const served = legs.filter(({ decision }) => !isStranger(decision) && !isEmergency(decision));
  const forwards = served.some(
    ({ direction, decision, simservs }) =>
      direction === "incoming" &&
      decision.action === "forward" &&
      (simservs?.rules("forwarding").some((rule) => rule.on) ?? true),
  );
  const hides = served.some(
    ({ direction, request, party: { subscriber }, simservs }) =>
      !subscriber ||
      !simservs ||
      /^Privacy:/m.test(request) ||
      withholds(subscriber, simservs, direction === "outgoing" ? "oir" : "tir"),
  );
  return [
    noun === "call" && forwards && unexecutedNotice(executes, "diversion"),
    hides && unexecutedNotice(executes, "privacy"),
  ];
}

/** @type {(leg: Leg) => Promise<WordedLeg>} */
async function inWords(leg) {
  const load = (/** @type {string} */ path) => (can("read") ? Simservs.load(path).catch(orNull) : null);
  const { party, decision } = leg;
  const simservs = party.subscriber ? await load(subscriberPath(party.subscriber.id, "/simservs")) : null;
  const names = new Set(decision.trace.flatMap(({ ruleset }) => ruleset ?? []));
  const sets = new Map([...names].map((name) => [name, load(`/rulesets/${encodeURIComponent(name)}`)]));
  // A forwarding rule is read on arrival and again for its event. The last reading says the most.
  const isReadAgain = (/** @type {Step} */ step) =>
    isForwardingRule(step) &&
    step !== decision.trace.findLast((other) => isForwardingRule(other) && other.rule === step.rule);
  const trace = decision.trace.filter((step) => step.matched || !isReadAgain(step));
  const steps = trace.map(async (step) => {
    const isRule = step.source === "subscriber" || step.source === "operator" || isForwardingRule(step);
    const rule = (step.ruleset ? await sets.get(step.ruleset) : simservs)
      ?.allRules()
      .find(({ id }) => id === step.rule);
    // Only the server has words for a suspension, and for all of an operator's conditions.
    const own =
      step.source === "operator" && step.rule_text ? capital(step.rule_text) : rule && describe(rule);
    const title = !isRule ? SOURCES[step.source] : (own ?? `Rule ${step.rule}`);
    const [, effect, why = step.detail] = (isRule && /^(bars|allows) \((.*)\)$/s.exec(step.detail)) || [];
    return {
      ...step,
      title,
      reason: readable(why, party),
      effect: step.source === "blocklist" ? "bars" : effect,
    };
  });
  return { ...leg, simservs, steps: await Promise.all(steps) };
}

/** @param {Step} step */
const isForwardingRule = ({ source, rule }) => source === "diversion" && Boolean(rule);

/**
 * The server's reason, with countries by name and without the names of conditions.
 * @type {(why: string, party: Leg["party"]) => string}
 */
function readable(why, { place }) {
  const text = why
    .replace(/^no conditions$/, "it has no conditions")
    .replace(/(^|; )[\w-]+: /g, "$1")
    .replaceAll("tel:+", "+")
    .replace(/(?<= is in )[A-Z]{2}\b/g, country)
    .replace(/in network [\d-]+ \([^)]*\)/g, (network) => place?.words ?? network);
  return capital(text);
}

/** @type {(legs: WordedLeg[], noun: string) => Child} */
function verdict(legs, noun) {
  const last = legs[legs.length - 1];
  const { action, status, reason, service } = last.decision;
  const cause = suspension(last) ?? (service ? CAUSES[service](last.party.name) : "");
  if (action === "reject") {
    const answer = ` The caller gets ${status} ${reason}.`;
    return banner(
      "bad",
      `The ${noun} is ${status === 603 || status === 433 ? "barred" : "refused"}`,
      cause + answer,
      [deciding(last, "bars"), service === "acr" && privacyRows(legs)],
    );
  }
  if (action === "dial-code")
    return banner(
      "plain",
      "This is a dial code",
      "It asks to change or check the caller's barring, and rings nobody.",
    );
  if (action === "answer")
    return banner(
      "plain",
      "The server answers this itself",
      "The request is meant for it, and rings nobody.",
    );
  if (isEmergency(last.decision))
    return banner("good", `The ${noun} goes through`, "An emergency call is never barred.");
  if (service === "acr")
    return banner("warn", "The call goes to voicemail", cause, [deciding(last, "bars"), privacyRows(legs)]);
  if (legs.every(({ decision }) => isStranger(decision))) {
    return banner(
      "plain",
      legs.length > 1 ? "Neither party is a subscriber here" : `${last.party.name} is not a subscriber here`,
      `The server would pass the ${noun} on untouched. Check the numbers.`,
    );
  }
  const others = last.decision.requests.slice(1).map((request) => plain(request.split(" ")[1]));
  const diversions = last.decision.diversions ?? [];
  const forwarding = diversions.map((diversion) => diversionRow(last, diversion));
  const immediate = diversions.find(({ is_immediate }) => is_immediate);
  if (immediate) {
    return banner(
      "warn",
      `The call is forwarded to ${plain(immediate.target)}`,
      `${last.party.name} does not ring.`,
      [forwarding, privacyRows(legs)],
    );
  }
  const text = [
    "Nothing bars it.",
    others.length > 0 && ` It is also offered to ${others.join(", ")}.`,
    diversions.length > 0 && ` ${last.party.name} rings, and the call may then be forwarded.`,
  ];
  const allowances = legs.filter(({ steps }) => steps.some(({ effect }) => effect === "allows"));
  return banner("good", `The ${noun} goes through`, text, [
    allowances.map((leg) => deciding(leg, "allows")),
    forwarding,
    privacyRows(legs),
  ]);
}

/** @param {WordedLeg} leg */
function suspension({ steps, party }) {
  const step = steps.find(
    ({ source, ruleset, rule }) => source === "operator" && !ruleset && rule === "suspended",
  );
  if (!step) return null;
  return step.detail.includes("delegate") ? `${step.reason}.` : `${party.name} is suspended.`;
}

/** @type {(leg: WordedLeg, diversion: Diversion) => Child} */
function diversionRow({ simservs, party: { subscriber } }, { event, rule: id, target, is_immediate }) {
  const rule = simservs?.rules("forwarding").find((each) => each.id === id);
  const when = is_immediate ? "Forwarded at once" : `${EVENTS[event]}: forwarded`;
  const open =
    subscriber &&
    h("a.button", { href: href(["subscribers", subscriber.id, "services"]) }, `Open ${subscriber.id}`);
  return row(
    h("strong", {}, `${when} to ${plain(target)}`),
    `By the subscriber's rule “${rule ? describe(rule) : id}”.`,
    open,
  );
}

/**
 * What each side has done to the caller's number. The called party's side has the last word.
 * @type {(legs: WordedLeg[]) => Child}
 */
function privacyRows(legs) {
  return legs.flatMap(({ party, steps }) =>
    steps
      .filter(({ source, matched }) => source === "privacy" && matched)
      .map(({ reason }) => row(h("strong", {}, `Number privacy of ${party.name}`), `${reason}.`)),
  );
}

/** @type {(tone: Tone, title: string, text: Child, rules?: Child) => Child} */
function banner(tone, title, text, rules) {
  const symbol = icon(tone === "bad" ? "bar" : tone === "good" ? "check" : "alert");
  return h(
    `section.verdict.${tone}`,
    {},
    h("header", {}, symbol, h("div", {}, h("h2", {}, title), h("p", {}, text))),
    rules,
  );
}

/** @type {(leg: WordedLeg, effect: string) => Child} */
function deciding({ steps, party: { subscriber } }, effect) {
  const rules = steps.filter((step) => step.effect === effect);
  return (rules.length ? rules : steps.filter((step) => step.matched).slice(-1)).map((step) => {
    const tab =
      step.source === "blocklist"
        ? "blocklist"
        : step.source === "multi-identity"
          ? "identities"
          : "services";
    const open =
      subscriber &&
      h("a.button", { href: href(["subscribers", subscriber.id, tab]) }, `Open ${subscriber.id}`);
    const origin = step.ruleset
      ? rulesetWords(step.ruleset)
      : step.source === "subscriber" && "the subscriber's own rule";
    const title = [
      h("small", {}, origin ? `Decided by ${origin}` : "Decided by"),
      h("strong", {}, step.title),
    ];
    return row(title, `${step.reason}.`, open);
  });
}

/** @param {string} name */
const rulesetWords = (name) =>
  belongsToOneSubscriber(name)
    ? "the operator's rule for this subscriber"
    : `the operator's rule set “${name}”`;

/** @param {WordedLeg} leg */
function legCard({ party, direction, request, decision, steps }) {
  const title = `${direction === "outgoing" ? "Leaving" : "Reaching"} ${party.name}`;
  const outcome = decision.status
    ? badge(`${decision.status} ${decision.reason}`, "bad")
    : decision.diversions?.some(({ is_immediate }) => is_immediate)
      ? badge("Forwarded", "warn")
      : decision.action === "forward" && badge("Passes", "good");
  const rows = isStranger(decision)
    ? [row("Not a subscriber here", "No rules apply on this side.")]
    : steps.map(stepRow);
  const sip = disclosure(
    "The SIP request",
    h("pre", {}, request),
    decision.requests.map((sent) => [h("p.hint", {}, "Leaves as"), h("pre", {}, sent)]),
  );
  return card({ title, action: outcome }, rows.length ? rows : row("No rules", null), h("div.row", {}, sip));
}

/** @param {WordedStep} step */
function stepRow({ title, reason, effect, matched, ruleset, detail }) {
  const isOff = /^the (rule|service) is switched off$/.test(detail);
  const state = effect
    ? badge(effect === "bars" ? "Bars" : "Allows", effect === "bars" ? "bad" : "good")
    : badge(isOff ? "Off" : matched ? "Applies" : /^would forward/.test(detail) ? "May apply" : "No match");
  const node = row(
    title,
    !isOff && `${reason}.`,
    ruleset && badge(belongsToOneSubscriber(ruleset) ? "Operator" : `Operator: ${ruleset}`),
    state,
  );
  node.classList.toggle("idle", !matched);
  return node;
}
