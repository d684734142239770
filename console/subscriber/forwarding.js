// @ts-check
// A forwarding rule, and the dialog that sets where it leads.

import { findSubscribers, json } from "../api.js";
import { mainIdentity, plain } from "../numbers.js";
import { can } from "../session.js";
import { describe } from "../simservs/words.js";
import { evaluate, isEmergency, writeRequest } from "../tester/call.js";
import { uriOf } from "../typed.js";
import { dialog, field, input, text } from "../ui/form.js";
import { button, row, toggle } from "../ui/widgets.js";
import { undoingByUtOrDialCode } from "./undoing.js";

/** @import { Rule } from "../simservs/document.js" */
/** @import { Account } from "./page.js" */

/** @type {(account: Account, rule: Rule) => Child} */
export function forwardingRow(account, rule) {
  const words = describe(rule);
  /** @param {boolean} on */
  async function set(on) {
    if (on && !rule.target) return askForTarget(account, rule);
    if (on) await checkTarget(account.subscriber, rule.target);
    return account.editDocument(`${words}: ${on ? "on" : "off"}.`, (draft) => draft.switchRule(rule, on));
  }
  const detail =
    rule.target &&
    `To ${plain(rule.target)}${isTimed(rule) ? `, after ${account.simservs.noReplySeconds} seconds` : ""}`;
  const change =
    rule.target &&
    button("Change", () => askForTarget(account, rule), { kind: "quiet", scope: "provision", about: words });
  return row(
    words,
    [detail, undoingByUtOrDialCode(account.subscriber)],
    change,
    toggle(words, rule.on, set, rule.id),
  );
}

/** @type {(account: Account, rule: Rule) => void} */
function askForTarget(account, rule) {
  const [words, shown] = [describe(rule), plain(rule.target)];
  /** @param {FormData} data */
  async function action(data) {
    const target = text(data, "target") === shown ? rule.target : await targetUri(text(data, "target"));
    await checkTarget(account.subscriber, target);
    await account.editDocument(`${words}: on, to ${plain(target)}.`, (draft) => {
      draft.switchRule(rule, true, target);
      if (isTimed(rule)) draft.noReplySeconds = text(data, "seconds");
    });
  }
  const seconds = input("seconds", {
    type: "number",
    min: "5",
    max: "180",
    required: true,
    value: account.simservs.noReplySeconds,
  });
  dialog(
    { title: words, confirm: rule.on ? "Save" : "Switch on", action },
    field(
      "Forward to",
      input("target", { value: shown, required: true }),
      "A national or international number, or a SIP address.",
    ),
    isTimed(rule) && field("Seconds to ring first", seconds, "From 5 to 180."),
  );
}

/**
 * Other servers read the target, and a number without a country code needs a context (RFC 3966 5.1.5).
 * @param {string} typed
 */
async function targetUri(typed) {
  const uri = await uriOf(typed);
  if (!/^tel:[^+;]*$/.test(uri)) return uri;
  /** @type {Network} */
  const { home_domains } = await json("/network");
  return home_domains.length ? `${uri};phone-context=${home_domains[0]}` : uri;
}

/**
 * The server checks the targets that a subscriber sets, but trusts an operator's upload.
 * @type {(subscriber: Subscriber, target: string) => Promise<void>}
 */
async function checkTarget(subscriber, target) {
  const holders = await findSubscribers(target);
  if (holders.some(({ id }) => id === subscriber.id))
    throw new Error("Calls cannot be forwarded to the subscriber's own number.");
  if (!can("evaluate")) return;
  const from = mainIdentity(subscriber);
  const decision = await evaluate(writeRequest({ from, to: target }, `<${from}>;orig-cdiv`));
  if (isEmergency(decision)) throw new Error("Calls cannot be forwarded to an emergency number.");
  if (
    decision.action === "reject" &&
    decision.trace.some((step) => step.matched && step.source === "operator")
  ) {
    throw new Error("An operator rule bars calls to this number, so they cannot be forwarded there.");
  }
}

/** @param {Rule} rule */
const isTimed = (rule) => rule.tests.some((test) => test.localName === "no-answer");
