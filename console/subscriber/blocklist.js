// @ts-check
// The callers whom a subscriber has blocked.

import { json, request } from "../api.js";
import { instant, time } from "../format.js";
import { plain } from "../numbers.js";
import { uriOf } from "../typed.js";
import { h } from "../ui/dom.js";
import { dialog, field, input, text } from "../ui/form.js";
import { badge, button, card, empty, notice, table } from "../ui/widgets.js";

/** @import { Account } from "./page.js" */

/** @param {Account} account */
export async function blocklistTab(account) {
  if (!account.subscriber.barring.dynamic) {
    const enable = () => account.patch("The block list is on.", () => ({ barring: { dynamic: true } }));
    const action = button("Switch the block list on", enable, { scope: "provision" });
    return card(
      null,
      empty(
        "bar",
        "This subscriber has no block list",
        "With one, they can block single callers for a time.",
        action,
      ),
    );
  }
  /** @type {Page<BlockedCaller>} */
  const { items } = await json(account.path("/blocklist"));
  const action = button("Block a caller", () => askForCaller(account), { icon: "plus", scope: "provision" });
  const list = items.length
    ? table(
        ["Caller", "From", "Until", "Reason", ""],
        items.map((entry) => cells(account, entry)),
      )
    : empty("check", "Nobody is blocked", "Callers whom the subscriber blocks appear here.");
  return [
    items.some((entry) => entry.withheld) &&
      notice("warn", "Never tell the subscriber a number that is marked as withheld."),
    card(
      { title: "Blocked callers", hint: "They are refused, whatever the subscriber's rules allow.", action },
      list,
    ),
  ];
}

/** @type {(account: Account, entry: BlockedCaller) => Child[]} */
function cells({ change, path }, { id, identities, withheld, start, end, reason }) {
  const caller = [...new Set(identities.map(plain))].join(", ");
  const unblock = () =>
    change("The caller is unblocked.", () =>
      request(path(`/blocklist/${encodeURIComponent(id)}`), { method: "DELETE" }),
    );
  const who = h("div.badges", {}, caller, withheld && badge("Withheld", "warn"));
  return [
    who,
    time(start),
    time(end),
    reason,
    button("Unblock", unblock, { kind: "quiet", scope: "provision", about: caller }),
  ];
}

/** @param {Account} account */
function askForCaller({ change, path }) {
  /** @param {FormData} data */
  async function action(data) {
    const entry = {
      identity: await uriOf(text(data, "identity")),
      end: instant(text(data, "end")),
      reason: text(data, "reason") || undefined,
    };
    return change("The caller is blocked.", () =>
      request(path("/blocklist"), { method: "POST", json: entry }),
    );
  }
  dialog(
    { title: "Block a caller", confirm: "Block", action },
    field("Number or address", input("identity", { required: true })),
    field(
      "Until",
      input("end", { type: "datetime-local" }),
      "Leave it empty for as long as the server allows.",
    ),
    field("Reason", input("reason"), "Optional."),
  );
}
