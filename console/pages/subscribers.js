// @ts-check
// The list of subscribers, and the results of a search.

import { findSubscribers, json } from "../api.js";
import { mainNumber } from "../numbers.js";
import { href } from "../route.js";
import { can } from "../session.js";
import { createSubscriber } from "../subscriber/editor.js";
import { flags } from "../subscriber/labels.js";
import { h } from "../ui/dom.js";
import { loading, pagedTable } from "../ui/loading.js";
import { button, card, empty, heading, table } from "../ui/widgets.js";

const HEADINGS = ["Number", "Id", "Profile", "Notes"];

/** @param {string} search */
export function subscribersPage(search) {
  const create = button("New subscriber", () => createSubscriber(""), {
    kind: "primary",
    icon: "plus",
    scope: "provision",
  });
  const summary = search
    ? `Results for “${search}”`
    : ["Press ", h("kbd", {}, "/"), " on any page to find one."];
  return [
    heading("Subscribers", summary, create),
    loading(async () => card(null, await (search ? found(search) : all()))),
  ];
}

async function all() {
  const rows = await pagedTable(
    HEADINGS,
    (after) => json("/subscribers", { query: { limit: 50, after } }),
    cells,
  );
  const next = can("provision") && h("a.button", { href: href(["import"]) }, "Import a spreadsheet");
  return rows ?? empty("person", "No subscribers yet", "Add one, or bring them all in from a file.", next);
}

/** @param {string} search */
async function found(search) {
  const address = location.hash;
  const subscribers = await findSubscribers(search);
  if (subscribers.length === 1 && location.hash === address)
    location.replace(href(["subscribers", subscribers[0].id]));
  if (subscribers.length) return table(HEADINGS, subscribers.map(cells));
  const advice =
    "A search needs the whole number, SIP address, IMSI or id. Spaces and dashes in a number do not matter.";
  const add =
    /\d{6}|@/.test(search.replace(/[\s().-]/g, "")) &&
    button("Add as a subscriber", () => createSubscriber(search), { scope: "provision" });
  return empty("search", "No subscriber found", advice, add);
}

/** @param {Subscriber} subscriber */
function cells(subscriber) {
  const link = h("a.covering", { href: href(["subscribers", subscriber.id]) }, mainNumber(subscriber));
  return [link, subscriber.id, subscriber.profile, h("div.badges", {}, flags(subscriber))];
}
