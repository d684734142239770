// @ts-check
// The operator's rules for one subscriber: those for them alone, and those of their rule sets.

import { href } from "../route.js";
import { h } from "../ui/dom.js";
import { card, row } from "../ui/widgets.js";
import { addButtons, belongsToOneSubscriber, editableRows, GLOBAL, loadRules, rulesetPath } from "./card.js";

/** @import { Account } from "../subscriber/page.js" */

/** @param {Account} account */
export async function operatorRulesCard({ subscriber, path, change }) {
  const names = [...new Set([GLOBAL, ...subscriber.barring.operator_rules])];
  const [own, ...sets] = await Promise.all([path(), ...names.map(rulesetPath)].map(loadRules));
  if (!own) return null;
  const shared = names.flatMap((name, index) => {
    const set = sets[index];
    const isOwn = belongsToOneSubscriber(name) && set?.etag === own.etag;
    if (!set || isOwn) return [];
    const where = name === GLOBAL ? "For everyone" : `Rule set “${name}”`;
    const link = () => h("a", { href: href(name === GLOBAL ? ["rules"] : ["rules", "sets", name]) }, where);
    return set.rules.filter((rule) => rule.enabled).map((rule) => row(rule.text, link()));
  });
  const whom = "this subscriber alone";
  const hint = "These come first. The subscriber cannot undo them, and the phone does not show them.";
  return card(
    { title: "Operator rules", hint },
    editableRows(own, change, whom),
    shared,
    !own.rules.length && !shared.length && h("p.padded.hint", {}, "None applies to this subscriber."),
    addButtons(own, change, whom),
  );
}
