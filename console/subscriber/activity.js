// @ts-check
// What has happened lately: calls that were barred or forwarded, and call settings that failed.

import { findSubscribers, json, subscriberPath } from "../api.js";
import { capital, count, dayAndTime } from "../format.js";
import { displayName, plain } from "../numbers.js";
import { href } from "../route.js";
import { isWholeIdentity, uriOf } from "../typed.js";
import { fill, h } from "../ui/dom.js";
import { field, form, input, submit, text } from "../ui/form.js";
import { badge, button, card, empty, notice } from "../ui/widgets.js";

/** @import { Account } from "./page.js" */
/** @typedef {ActivityItem & { owner?: Subscriber }} Entry `owner` is the other party, if it was their side that acted. */

const FIRST_SHOWN = 8;

/** @param {Account} account */
export async function activityTab({ subscriber, path }) {
  /** @type {Activity} */
  const { enabled, items } = await json(path("/activity"));
  const calls = items.filter(({ kind }) => kind === "call");
  const failures = items.filter(({ kind }) => kind === "ut");
  return [
    !enabled && notice("warn", "This server is set to keep no activity, so nothing new appears here."),
    h("div.columns", {}, callsCard(subscriber, calls), settingsCard(subscriber, failures)),
  ];
}

/** @type {(subscriber: Subscriber, calls: Entry[]) => Child} */
function callsCard(subscriber, calls) {
  const result = h("div", { "aria-live": "polite" }, callList(calls, ""));
  /** @param {FormData} data */
  async function narrow(data) {
    const party = text(data, "party");
    fill(result, callList(party ? await callsWith(subscriber, calls, party) : calls, party));
  }
  const party = field("Calls with", input("party", { placeholder: "Anyone's number" }));
  return card(
    {
      title: "Calls that were barred or forwarded",
      hint: "Enter the other party's number to see also what their side did, if they are a subscriber.",
    },
    h("div.tools", {}, form(narrow, party, submit("Find"))),
    result,
  );
}

/**
 * The calls between the subscriber and one other party. If that party is a subscriber too, their rules
 * may be what stopped a call, and then only their activity has it. A call that reached them from a
 * withheld number may have been the subscriber's, so it is kept too.
 * @type {(subscriber: Subscriber, calls: Entry[], typed: string) => Promise<Entry[]>}
 */
async function callsWith(subscriber, calls, typed) {
  const [holder] = await findSubscribers(typed);
  if (!holder || holder.id === subscriber.id) {
    const part = (await isWholeIdentity(typed)) ? plain(await uriOf(typed)) : typed.replace(/[\s().-]/g, "");
    return calls.filter(({ other_party }) => other_party?.toLowerCase().includes(part.toLowerCase()));
  }
  /** @type {Activity} */
  const { items } = await json(subscriberPath(holder.id, "/activity"));
  const theirs = items
    .filter((item) => isWith(item, subscriber) || (item.withheld && !item.other_party))
    .map((item) => ({ ...item, owner: holder }));
  const ours = calls.filter((item) => isWith(item, holder));
  return [...ours, ...theirs].sort((one, other) => Date.parse(other.time) - Date.parse(one.time));
}

/** @type {(item: ActivityItem, party: Subscriber) => boolean} */
const isWith = ({ other_party }, { identities }) => identities.map(plain).includes(plain(other_party ?? ""));

/** @type {(calls: Entry[], party: string) => Child} */
function callList(calls, party) {
  if (calls.length) return entries(calls.map(callEntry));
  const title = party ? `None with ${party}` : "None lately";
  return empty("check", title, "Calls that went through are not listed, nor those that failed elsewhere.");
}

/** @param {Entry} call */
function callEntry(call) {
  const { owner, status, target, rule, rule_text, withheld, other_party } = call;
  const outcome = target
    ? `forwarded to ${plain(target)}`
    : status === 603 || status === 433
      ? "barred"
      : "refused";
  const side = owner && h("a", { href: href(["subscribers", owner.id, "activity"]) }, displayName(owner));
  return entry(
    call,
    [`Call ${partyWords(call)} was ${outcome}`, withheld && other_party && badge("Withheld", "warn")],
    target ? "warn" : "bad",
    side && h("p", {}, "On the side of ", side, ":"),
    h("p", {}, sentence(call.reason)),
    (rule_text || rule) &&
      h("p", {}, "The rule at that time: ", h("strong", {}, capital(rule_text ?? rule ?? ""))),
    withheld && other_party && h("p.hint", {}, "Never tell the subscriber this number."),
  );
}

/**
 * Such as "to +447700900123", as the subscriber whose page is shown sees it.
 * @param {Entry} call
 */
function partyWords({ owner, direction, other_party, withheld }) {
  if (owner && !other_party) return `from a withheld number to ${displayName(owner)}`;
  if (owner) return `${direction === "incoming" ? "to" : "from"} ${displayName(owner)}`;
  const who = other_party ? plain(other_party) : withheld ? "a withheld number" : "an unknown number";
  return `${direction === "incoming" ? "from" : "to"} ${who}`;
}

/** @type {(subscriber: Subscriber, failures: Entry[]) => Child} */
function settingsCard(subscriber, failures) {
  const elsewhere = [
    "A phone that never reaches this server leaves no trace. One that names an identity which the subscriber lacks is in the ",
    h("a", { href: href(["overview"]) }, "overview"),
    ".",
  ];
  const passwords = h("a.button", { href: href(["subscribers", subscriber.id, "passwords"]) }, "Change");
  const obstacle = obstacleOf(subscriber);
  return card(
    { title: "Call settings that failed", hint: "Requests from the phone's call settings menu, over Ut." },
    obstacle && h("div.padded", {}, notice("warn", obstacle, passwords)),
    failures.length ? entries(failures.map(failureEntry)) : empty("check", "None lately", elsewhere),
  );
}

/**
 * What makes the phone's requests fail as things stand now. A locked password has its notice on every tab.
 * @param {Subscriber} subscriber
 */
function obstacleOf({ ut, barring }) {
  if (!ut.enabled) return "Settings from the phone are switched off, so every request is refused.";
  if (barring.control === "provider") return "Only the operator may change barring, so the phone cannot.";
  if (barring.control === "password")
    return "A change to barring needs the barring password, which many phones never send.";
  return null;
}

/** @param {Entry} failure */
function failureEntry(failure) {
  const { status, reason, user_agent } = failure;
  const title = status === 401 ? "Signing in failed" : "A request failed";
  return entry(
    failure,
    title,
    "bad",
    h("p", {}, sentence(reason)),
    user_agent && h("p.hint", {}, `From ${user_agent}`),
  );
}

/** @type {(item: Entry, title: Child, tone: Tone, ...details: Child[]) => HTMLElement} */
function entry({ time, count: times, status }, title, tone, ...details) {
  const facts = [dayAndTime(time), times > 1 && count(times, "time"), status && `status ${status}`];
  return h(
    `li.${tone}`,
    {},
    h("h3.badges", {}, title),
    h("p.hint", {}, facts.filter(Boolean).join(" · ")),
    details,
  );
}

/** @param {HTMLElement[]} items */
function entries(items) {
  const list = h("ol.activity", {}, items.slice(0, FIRST_SHOWN));
  const footer = h(
    "footer",
    { hidden: items.length <= FIRST_SHOWN },
    button(`Show all ${items.length}`, showAll),
  );
  function showAll() {
    fill(list, items);
    footer.hidden = true;
  }
  return [list, footer];
}

/** @param {string} words */
const sentence = (words) => capital(words).replace(/(?<![.?!])$/, ".");
