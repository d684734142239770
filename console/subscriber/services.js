// @ts-check
// Barring and forwarding, as switches.

import { json } from "../api.js";
import { unexecutedNotice } from "../executes.js";
import { operatorRulesCard } from "../rules/subscriber.js";
import { describe } from "../simservs/words.js";
import { h } from "../ui/dom.js";
import { badge, card, row, toggle } from "../ui/widgets.js";
import { forwardingRow } from "./forwarding.js";
import { privacyCard } from "./privacy.js";
import { undoingBarring } from "./undoing.js";

/** @import { Kind, Rule } from "../simservs/document.js" */
/** @import { Account } from "./page.js" */

/** @param {Account} account */
export async function servicesTab(account) {
  const { executes } = await json("/network");
  /** @type {(kind: Kind, title: string, ruleRow: typeof barringRow) => Child} */
  function service(kind, title, ruleRow) {
    const rules = account.simservs.offeredRules(kind);
    const on = rules.filter((rule) => rule.on && !rule.allows).length;
    const unexecuted = kind === "forwarding" && unexecutedNotice(executes, "diversion");
    const action = on > 0 && badge(`${on} on`, kind === "forwarding" && !unexecuted ? "good" : "warn");
    const absent =
      !rules.length &&
      h("p.padded.hint", {}, "Not part of this subscription. A profile that has the service adds it.");
    return card(
      { title, action },
      unexecuted && h("div.padded", {}, unexecuted),
      absent,
      rules.map((rule) => ruleRow(account, rule)),
    );
  }
  return h(
    "div.columns",
    {},
    h(
      "div.stack",
      {},
      service("incoming", "Incoming barring", barringRow),
      service("outgoing", "Outgoing barring", barringRow),
    ),
    h(
      "div.stack",
      {},
      service("forwarding", "Forwarding", forwardingRow),
      privacyCard(account, executes),
      await operatorRulesCard(account),
    ),
  );
}

/** @type {(account: Account, rule: Rule) => Child} */
function barringRow(account, rule) {
  const words = describe(rule);
  const set = (/** @type {boolean} */ on) =>
    account.editDocument(`${words}: ${on ? "on" : "off"}.`, (draft) => draft.switchRule(rule, on));
  const detail = [rule.allows && "Outweighs the subscriber's bars.", undoingBarring(account.subscriber)];
  return row(words, detail, toggle(words, rule.on, set, rule.id));
}
