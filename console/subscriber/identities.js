// @ts-check
// A subscriber's own identities, and those shared with and by them (TS 24.174).

import { findSubscribers } from "../api.js";
import { fullIdentity, mainNumber, plain } from "../numbers.js";
import { href } from "../route.js";
import { h } from "../ui/dom.js";
import { dialog, field, input, text } from "../ui/form.js";
import { badge, button, card, notice, row, toggle } from "../ui/widgets.js";
import { fieldLabel } from "./labels.js";

/** @import { Account } from "./page.js" */
/** @typedef {"shared" | "delegated"} Side */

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
    const remove = () =>
      save(`${number} removed.`, (all) => all.filter((each) => each.identity !== identity));
    const controls = [
      button("Remove", remove, { kind: "quiet", scope: "provision", about: label }),
      toggle(label, activated, set),
    ];
    return row(number, await counterpart(account.subscriber, side, identity), controls);
  });

  /** @param {FormData} data */
  function action(data) {
    const identity = fullIdentity(text(data, "identity"));
    return save(`${plain(identity)} added.`, (all) => [...all, { identity, activated: true }]);
  }
  const ask = () =>
    dialog(
      { title, confirm: "Add", action },
      field(
        "Number or address",
        input("identity", { required: true }),
        "Sharing works once both subscribers list each other.",
      ),
    );
  const add = button("Add", ask, { icon: "plus", scope: "provision", about: title });
  return card(
    { title, hint, action: add },
    entries.length ? await Promise.all(rows) : h("p.padded.hint", {}, "None."),
  );
}

/**
 * Who has `identity`, and whether their side of the sharing is in place.
 * @type {(subscriber: Subscriber, side: Side, identity: string) => Promise<Child>}
 */
async function counterpart(subscriber, side, identity) {
  const [holder] = await findSubscribers(identity);
  if (!holder) return "Not a subscriber on this server.";
  const own = subscriber.identities.map(plain);
  const entry = holder.multi_identity[SIDES[side].other].find((each) => own.includes(plain(each.identity)));
  const obstacle = entry
    ? !entry.activated && " has switched it off."
    : ` does not list ${mainNumber(subscriber)} yet.`;
  return [h("a", { href: href(["subscribers", holder.id, "identities"]) }, holder.id), obstacle];
}
