// @ts-check
// Barring and forwarding, as switches.

import { json, orNull } from "../api.js";
import { unexecutedNotice } from "../executes.js";
import { Simservs } from "../simservs/document.js";
import { describe } from "../simservs/words.js";
import { h } from "../ui/dom.js";
import { badge, card, row, toggle } from "../ui/widgets.js";
import { forwardingRow } from "./forwarding.js";
import { privacyCard } from "./privacy.js";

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
      await operatorRules(account.subscriber),
    ),
  );
}

/** @type {(account: Account, rule: Rule) => Child} */
function barringRow(account, rule) {
  const words = describe(rule);
  const set = (/** @type {boolean} */ on) =>
    account.editDocument(`${words}: ${on ? "on" : "off"}.`, (draft) => draft.switchRule(rule, on));
  return row(words, rule.allows && "Outweighs the subscriber's bars.", toggle(words, rule.on, set, rule.id));
}

/** @param {Subscriber} subscriber */
async function operatorRules({ barring }) {
  const sets = [...new Set(["global", ...barring.operator_rules])].map(async (name) => {
    const set = await Simservs.load(`/rulesets/${encodeURIComponent(name)}`).catch(orNull);
    const live = set?.allRules().filter((rule) => rule.on) ?? [];
    return live.map((rule) => row(describe(rule), null, badge(name === "global" ? "Everyone" : name)));
  });
  const rows = (await Promise.all(sets)).flat();
  const hint = "These come before the subscriber's own, and the phone does not show them.";
  return rows.length > 0 && card({ title: "Operator rules", hint }, rows);
}
