// @ts-check
// A subscriber's own identities, and those shared with and by them (TS 24.174).

import { findSubscribers } from "../api.js";
import { displayName, mainNumber, plain } from "../numbers.js";
import { href } from "../route.js";
import { h } from "../ui/dom.js";
import { badge, button, card, notice, row, toggle } from "../ui/widgets.js";
import { fieldLabel } from "./labels.js";
import { askToShare, share, stopSharing } from "./sharing.js";
import { undoingSharing } from "./undoing.js";

/** @import { Account } from "./page.js" */
/** @import { Side } from "./sharing.js" */

const SIDES = {
  shared: {
    hint: "They can call from these numbers, and are rung for them.",
    other: /** @type {Side} */ ("delegated"),
    switchLabel: (/** @type {string} */ number) => `Use ${number}`,
  },
  delegated: {
    hint: "These people can call from this number, and are rung for it.",
    other: /** @type {Side} */ ("shared"),
    switchLabel: (/** @type {string} */ number) => `Let ${number} use this number`,
  },
};

/** @param {Account} account */
export async function identitiesTab(account) {
  const own = account.subscriber.identities.map((uri) => row(uri, null, badge(kindOf(uri))));
  const sides = await Promise.all([sideCard(account, "shared"), sideCard(account, "delegated")]);
  const wake = () => account.editDocument("Sharing is on.", (draft) => (draft.isSharing = true));
  const asleep =
    !account.simservs.isSharing &&
    notice(
      "warn",
      "Sharing is off as a whole, so none of these is in force.",
      button("Switch sharing on", wake, { scope: "provision" }),
    );
  return h(
    "div.columns",
    {},
    card({ title: "Own numbers and addresses" }, own),
    h("div.stack", {}, asleep, sides),
  );
}

/** @param {string} uri */
const kindOf = (uri) =>
  uri.startsWith("tel:")
    ? "Number"
    : /^sip:\d{14,15}@.*3gppnetwork/.test(uri)
      ? "From the IMSI"
      : "SIP address";

/** @type {(account: Account, side: Side) => Promise<Child>} */
async function sideCard(account, side) {
  const { hint, switchLabel } = SIDES[side];
  const title = fieldLabel(`multi_identity.${side}`);
  const entries = account.subscriber.multi_identity[side];
  /** @type {(done: string, edit: (entries: SwitchedIdentity[]) => SwitchedIdentity[]) => Promise<void>} */
  const save = (done, edit) =>
    account.patch(done, (latest) => ({ multi_identity: { [side]: edit(latest.multi_identity[side]) } }));

  const rows = entries.map(async ({ identity, activated }) => {
    const [number, label] = [plain(identity), switchLabel(plain(identity))];
    const set = (/** @type {boolean} */ on) =>
      save(`${label}: ${on ? "on" : "off"}.`, (all) =>
        all.map((each) => (each.identity === identity ? { identity, activated: on } : each)),
      );
    const [holder] = await findSubscribers(identity);
    const isTheirOnlyEntry =
      entries.filter((each) => holder?.identities.map(plain).includes(plain(each.identity))).length <= 1;
    const remove = () =>
      holder && holder.id !== account.subscriber.id && isTheirOnlyEntry
        ? stopSharing(account, side, holder)
        : save(`${number} removed.`, (all) => all.filter((each) => each.identity !== identity));
    const controls = [
      button("Remove", remove, { kind: "quiet", scope: "provision", about: label }),
      toggle(label, activated, set),
    ];
    const who = holder
      ? h("a", { href: href(["subscribers", holder.id, "identities"]) }, holder.name ?? holder.id)
      : "Not a subscriber on this server.";
    return [
      row(number, [who, undoingSharing(account.subscriber)], controls),
      holder && obstacle(account, side, holder),
    ];
  });

  const ask = () => askToShare(account, side, title);
  const add =
    side === "delegated"
      ? button("Share this number", ask, { icon: "plus", scope: "provision" })
      : button("Add", ask, { icon: "plus", scope: "provision", about: title });
  return card(
    { title, hint, action: add },
    entries.length ? await Promise.all(rows) : h("p.padded.hint", {}, "None."),
  );
}

/**
 * Warns if the side of `holder` is not in place.
 * @type {(account: Account, side: Side, holder: Subscriber) => Child}
 */
function obstacle(account, side, holder) {
  const own = account.subscriber.identities.map(plain);
  const entry = holder.multi_identity[SIDES[side].other].find((each) => own.includes(plain(each.identity)));
  if (entry?.activated) return null;
  const why = entry ? "has switched it off" : `does not list ${mainNumber(account.subscriber)} yet`;
  const mend =
    !entry &&
    button("Add the other side", () => share(account, side, holder), {
      scope: "provision",
      about: displayName(holder),
    });
  return h("div.padded", {}, notice("warn", `This does not work: ${holder.name ?? holder.id} ${why}.`, mend));
}
