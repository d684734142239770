// @ts-check
// A table of subscribers with what is on for each, which can be filtered and sorted.

import { count } from "../format.js";
import { mainNumber } from "../numbers.js";
import { href } from "../route.js";
import { flags } from "../subscriber/labels.js";
import { fill, h } from "../ui/dom.js";
import { field, select } from "../ui/form.js";
import { badge, button, table } from "../ui/widgets.js";

/** @typedef {(paging: { after: string | null, limit: number }) => Promise<Page<Subscriber>>} FetchPage */

export const FIRST_PAGE = { after: null, limit: 100 };
/** The API's largest page. */
const FILTERED_PAGE = 1000;

/** @type {Record<string, (subscriber: Subscriber) => unknown>} */
const FILTERS = {
  Everyone: () => true,
  Suspended: ({ suspended }) => suspended,
  "Barring or forwarding on": ({ rules_on }) => rules_on?.length,
  "With operator rules": ({ barring }) => barring.operator_rules.length,
  "Password locked": ({ barring }) => barring.locked,
  "Sharing a number": ({ multi_identity: { shared, delegated } }) => shared.length + delegated.length,
};

const collator = new Intl.Collator(undefined, { numeric: true });

/** @type {Record<string, (one: Subscriber, other: Subscriber) => number>} */
const ORDERS = {
  "As listed": () => 0,
  Name: (one, other) =>
    Number(!one.name) - Number(!other.name) || collator.compare(one.name ?? "", other.name ?? ""),
  Number: (one, other) => collator.compare(mainNumber(one), mainNumber(other)),
};

/** The standard rules, by id. The list has no documents from which to describe the others. */
const RULES = new Map([
  ["call-barring-all-incoming", "Incoming barred"],
  ["call-barring-incoming-in-roaming", "Incoming barred when roaming"],
  ["call-barring-anonymous-incoming", "Withheld callers barred"],
  ["call-barring-all-outgoing-call", "Outgoing barred"],
  ["call-barring-outgoing-international", "International barred"],
  ["call-barring-outgoing-internationalExHC", "International barred, except home"],
  ["call-diversion-unconditional", "Forwards all calls"],
  ["call-diversion-busy", "Forwards when busy"],
  ["call-diversion-no-reply", "Forwards on no answer"],
  ["call-diversion-not-reachable", "Forwards when unreachable"],
  ["call-diversion-not-logged-in", "Forwards when not registered"],
]);

/**
 * The server neither filters nor sorts, so both apply to the pages that are loaded, and the list says so.
 * @type {(first: Page<Subscriber>, fetchPage: FetchPage) => Child}
 */
export function subscriberList(first, fetchPage) {
  const loaded = new Map(first.items.map((subscriber) => [subscriber.id, subscriber]));
  let next = first.next;
  const [filter, order] = [choice("filter", FILTERS), choice("order", ORDERS)];
  const [tally, rows] = [h("p.hint", { role: "status" }), h("div")];
  const footer = h("footer", {}, button("Show more", more));

  async function more() {
    const limit = filter.selectedIndex > 0 ? FILTERED_PAGE : FIRST_PAGE.limit;
    const page = await fetchPage({ after: next, limit });
    for (const subscriber of page.items) loaded.set(subscriber.id, subscriber);
    next = page.next;
    draw();
  }
  function draw() {
    const shown = [...loaded.values()].filter(FILTERS[filter.value]).sort(ORDERS[order.value]);
    const among = `${next ? "the first " : ""}${count(loaded.size, "subscriber")}`;
    fill(
      tally,
      `Showing ${shown.length < loaded.size ? `${shown.length.toLocaleString("en")} of ` : ""}${among}`,
    );
    fill(rows, shown.length > 0 && table(["Subscriber", "Id", "Profile", "What is on"], shown.map(cells)));
    footer.hidden = !next;
  }
  draw();
  const tools = h("div.tools", { onchange: draw }, field("Show", filter), field("Sort by", order), tally);
  return h("div.subscribers", {}, tools, rows, footer);
}

/** @type {(name: string, choices: object) => HTMLSelectElement} */
function choice(name, choices) {
  return select(
    name,
    Object.keys(choices).map((label) => [label, label]),
  );
}

/** @param {Subscriber} subscriber */
function cells(subscriber) {
  const { id, name, profile, rules_on = [] } = subscriber;
  const number = mainNumber(subscriber);
  const link = h("a.covering", { href: href(["subscribers", id]) }, name ?? number);
  const notes = [flags(subscriber), rules_on.map(ruleBadge)].flat(2).filter(Boolean);
  return [
    [link, name && h("div.hint", {}, number)],
    id,
    profile,
    notes.length > 0 && h("div.badges", {}, notes),
  ];
}

/** @param {string} id */
function ruleBadge(id) {
  const standard = RULES.get(id.replace(/-video$/, ""));
  if (!standard) return badge(`Rule: ${id}`);
  return badge(
    id.endsWith("-video") ? `${standard} (video)` : standard,
    id.includes("barring") ? "warn" : "good",
  );
}
