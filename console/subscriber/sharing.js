// @ts-check
// Sharing a number between two subscribers. Each must list the other, and the server changes both at once.

import { request, subscriberPath } from "../api.js";
import { displayName, mainNumber, plain } from "../numbers.js";
import { identityOf, isWholeIdentity, uriOf } from "../typed.js";
import { dialog } from "../ui/form.js";
import { subscriberPicker } from "./picker.js";

/** @import { Account } from "./page.js" */
/** @typedef {"shared" | "delegated"} Side The list of the subscriber whose page is shown. */

/** @type {(account: Account, side: Side, other: Subscriber) => Promise<void>} */
export function share({ subscriber, change }, side, other) {
  const [owner, delegate] = roles(subscriber, side, other);
  const done = `${displayName(delegate)} can now use the number of ${displayName(owner)}.`;
  return change(done, () => request(path(owner, delegate), { method: "PUT" }));
}

/** @type {(account: Account, side: Side, other: Subscriber) => Promise<void>} */
export function stopSharing({ subscriber, change }, side, other) {
  const [owner, delegate] = roles(subscriber, side, other);
  const done = `${displayName(delegate)} can no longer use the number of ${displayName(owner)}.`;
  return change(done, () => request(path(owner, delegate), { method: "DELETE" }));
}

/** @type {(account: Account, side: Side, title: string) => void} */
export function askToShare(account, side, title) {
  const picker = subscriberPicker(
    side === "delegated" ? "Share with" : "Whose number",
    "A subscriber's name, number or id. Both sides are set up at once.",
  );
  async function action() {
    const other = await picker.chosen();
    if (other && side === "shared") await addFurtherNumber(account, other, picker.typed());
    if (other) return share(account, side, other);
    if (!(await isWholeIdentity(picker.typed())))
      throw new Error("No subscriber has this name, number or id.");
    // Another server may serve this user, and hold their side.
    const identity = await identityOf(picker.typed());
    return account.patch(`${plain(identity)} added, but is not a subscriber on this server.`, (latest) => ({
      multi_identity: { [side]: [...latest.multi_identity[side], { identity, activated: true }] },
    }));
  }
  dialog({ title, confirm: "Share", action }, picker.node);
}

/**
 * The server shares an owner's first number, unless the delegate lists another of theirs already. So if
 * another was typed, it is listed first.
 * @type {(account: Account, owner: Subscriber, typed: string) => Promise<void>}
 */
async function addFurtherNumber({ subscriber, patch }, owner, typed) {
  if (owner.id === subscriber.id || !(await isWholeIdentity(typed))) return;
  const number = plain(await uriOf(typed));
  const identity = owner.identities.find((uri) => plain(uri) === number);
  const isListed = subscriber.multi_identity.shared.some((entry) => plain(entry.identity) === number);
  if (!identity || isListed || number === mainNumber(owner)) return;
  await patch(`${number} added.`, ({ multi_identity: { shared } }) => ({
    multi_identity: { shared: [...shared, { identity, activated: true }] },
  }));
}

/** @type {(subscriber: Subscriber, side: Side, other: Subscriber) => [owner: Subscriber, delegate: Subscriber]} */
const roles = (subscriber, side, other) => (side === "delegated" ? [subscriber, other] : [other, subscriber]);

/** @type {(owner: Subscriber, delegate: Subscriber) => string} */
const path = (owner, delegate) => subscriberPath(owner.id, `/delegates/${encodeURIComponent(delegate.id)}`);
