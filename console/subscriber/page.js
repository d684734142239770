// @ts-check
// One subscriber: the heading, the tabs, and how a change is saved.

import { etagOf, hasStatus, orNull, request, subscriberPath } from "../api.js";
import { displayName, mainNumber } from "../numbers.js";
import { href } from "../route.js";
import { can, lacks } from "../session.js";
import { Simservs } from "../simservs/document.js";
import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { failure, reloadable } from "../ui/loading.js";
import { button, card, empty, heading, notice, tabs, toast } from "../ui/widgets.js";
import { activityTab } from "./activity.js";
import { blocklistTab } from "./blocklist.js";
import { devicesTab } from "./devices.js";
import { deleteSubscriber, editSubscriber } from "./editor.js";
import { historyTab } from "./history.js";
import { identitiesTab } from "./identities.js";
import { flags } from "./labels.js";
import { lockNotice, passwordsTab } from "./passwords.js";
import { servicesTab } from "./services.js";
import { suspendButton, suspensionNotice } from "./suspension.js";

/**
 * A subscriber as they were loaded, and the ways to change them. Each change reloads the page and
 * then says `done`. One that rests on what was loaded fails if that is out of date.
 * @typedef {object} Account
 * @property {Subscriber} subscriber
 * @property {string} etag
 * @property {Simservs} simservs
 * @property {(below?: string) => string} path
 * @property {(done: string, work: (latest: Account) => Promise<unknown>) => Promise<void>} change
 * @property {(done: string, changes: (latest: Subscriber) => object) => Promise<void>} patch
 * @property {(done: string, edit: (draft: Simservs) => void) => Promise<void>} editDocument
 */

/** @type {[step: string, title: string, render: (account: Account) => Child | Promise<Child>][]} */
const TABS = [
  ["services", "Barring and forwarding", servicesTab],
  ["activity", "Activity", activityTab],
  ["identities", "Identities", identitiesTab],
  ["passwords", "Passwords", passwordsTab],
  ["blocklist", "Block list", blocklistTab],
  ["devices", "Devices", devicesTab],
  ["history", "History", historyTab],
];

/** @type {{ id: string, node: HTMLElement, reload: () => unknown, tab?: string } | undefined} */
let shown;

/**
 * Moving between one subscriber's tabs keeps the page, and with it the keyboard's place.
 * @type {(id: string, tab?: string) => Child}
 */
export function subscriberPage(id, tab) {
  if (shown?.id === id && shown.node.isConnected) {
    shown.tab = tab;
    shown.reload();
  } else {
    shown = { id, tab, ...reloadable(renderer(id)) };
  }
  return shown.node;
}

/** @type {(id: string) => (reload: () => Promise<void>) => Promise<Child>} */
function renderer(id) {
  const path = (below = "") => subscriberPath(id, below);
  /** @type {Account} */
  let latest;
  let isSaving = false;

  return async (reload) => {
    const [response, simservs] = await Promise.all([
      request(path()).catch(orNull),
      Simservs.load(path("/simservs")).catch(orNull),
    ]);
    if (!response || !simservs) return missing(id);

    /** @type {Account["change"]} */
    async function change(done, work) {
      if (isSaving) throw new Error("The last change is still being saved. Try again in a moment.");
      isSaving = true;
      try {
        await work(latest);
        await reload();
        toast(done);
      } catch (error) {
        if (hasStatus(error, 404, 412)) await reload();
        throw error;
      } finally {
        isSaving = false;
      }
    }
    latest = {
      subscriber: await response.json(),
      etag: etagOf(response),
      simservs,
      path,
      change,
      patch: (done, changes) =>
        change(done, ({ subscriber, etag }) =>
          request(path(), { method: "PATCH", json: changes(subscriber), headers: { "If-Match": etag } }),
        ),
      editDocument: (done, edit) =>
        change(done, ({ simservs }) => {
          const draft = simservs.draft();
          edit(draft);
          return draft.save(path("/simservs"));
        }),
    };
    const current = TABS.find(([step]) => step === shown?.tab) ?? TABS[0];
    if (shown?.id === id && shown.node.isConnected)
      document.title = `${displayName(latest.subscriber)} · simservd`;
    const links = TABS.map(([step, title]) => ({
      title,
      href: href(["subscribers", id, step]),
      isCurrent: step === current[0],
    }));
    const content = Promise.resolve(current[2](latest)).catch((error) => failure(error, reload));
    return [top(latest), tabs(links), await content];
  };
}

/** @param {Account} account */
function top(account) {
  const { subscriber } = account;
  const number = mainNumber(subscriber);
  const summary = h(
    "div.badges",
    {},
    subscriber.name && h("strong", {}, number),
    h("span", {}, `${subscriber.id} · profile ${subscriber.profile}`),
    flags(subscriber),
  );
  const tryCall = (/** @type {string} */ label, /** @type {Query} */ query) =>
    can("evaluate") && h("a.button", { href: href(["try"], query) }, icon("phone"), label);
  const why = lacks("provision");
  return [
    heading(
      displayName(subscriber),
      summary,
      tryCall("Try a call from", { from: number }),
      tryCall("Try a call to", { to: number }),
      button("Edit", () => editSubscriber(account), { scope: "provision" }),
      suspendButton(account),
      button("Delete", () => deleteSubscriber(account), { kind: "danger", scope: "provision" }),
    ),
    why && notice("plain", `You can look, but not change anything. ${why}`),
    suspensionNotice(account),
    lockNotice(account),
  ];
}

/** @param {string} id */
function missing(id) {
  const back = h("a.button", { href: href(["subscribers"]) }, "See all subscribers");
  return card(null, empty("search", `There is no subscriber “${id}”`, "They may have been deleted.", back));
}
