// @ts-check
// The list of subscribers, and the results of a search.

import { json } from "../api.js";
import { count } from "../format.js";
import { href } from "../route.js";
import { search as find } from "../search.js";
import { can } from "../session.js";
import { createSubscriber } from "../subscriber/editor.js";
import { isWholeIdentity } from "../typed.js";
import { h } from "../ui/dom.js";
import { loading } from "../ui/loading.js";
import { button, card, empty, heading } from "../ui/widgets.js";
import { FIRST_PAGE, subscriberList } from "./subscriber-list.js";

/** @param {string} search */
export function subscribersPage(search) {
  const create = button("New subscriber", () => createSubscriber(""), {
    kind: "primary",
    icon: "plus",
    scope: "provision",
  });
  const summary = search
    ? `Results for “${search}”`
    : [total(), h("span.keyboard", {}, "Press ", h("kbd", {}, "/"), " on any page to find one.")];
  return [
    heading("Subscribers", summary, create),
    loading(async () => card(null, await (search ? found(search) : all()))),
  ];
}

/** Counting a large store takes a while, so the list does not wait for it, and can do without. */
function total() {
  const node = h("span");
  json("/overview").then(
    ({ subscribers }) => subscribers && node.append(`${count(subscribers, "subscriber")} in all. `),
    () => {},
  );
  return node;
}

async function all() {
  /** @type {import("./subscriber-list.js").FetchPage} */
  const fetchPage = (paging) => json("/subscribers", { query: { ...paging, with: "rules" } });
  const first = await fetchPage(FIRST_PAGE);
  if (first.items.length) return subscriberList(first, fetchPage);
  const next = can("provision") && h("a.button", { href: href(["import"]) }, "Import a spreadsheet");
  return empty("person", "No subscribers yet", "Add one, or bring them all in from a file.", next);
}

/** @param {string} search */
async function found(search) {
  const address = location.hash;
  const first = await find(search, FIRST_PAGE);
  const subscribers = first.items;
  if (subscribers.length === 1 && !first.next && location.hash === address)
    location.replace(href(["subscribers", subscribers[0].id]));
  if (subscribers.length || first.next) return subscriberList(first, (paging) => find(search, paging));
  const advice =
    "Try a word of the name, the start or end of the number, or a whole SIP address, IMSI or id.";
  const add =
    (await isWholeIdentity(search)) &&
    button("Add as a subscriber", () => createSubscriber(search), { scope: "provision" });
  return empty("search", "No subscriber found", advice, add);
}
