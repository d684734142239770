// @ts-check
// What the console calls a subscriber's settings.

import { belongsToOneSubscriber } from "../rules/card.js";
import { badge } from "../ui/widgets.js";

export const CONTROLS = {
  subscriber: "The subscriber",
  password: "The subscriber, with the barring password",
  provider: "Only the operator",
};

export const TRACING = {
  off: "Off",
  permanent: "Every incoming call",
  temporary: "When the subscriber asks",
};

export const PRIVACY_MODES = {
  temporary: "The subscriber chooses",
  permanent: "Always withheld",
};

export const RESTRICTIONS = {
  "only-identity": "Only the number",
  "all-private-information": "All private information",
};

export const CARDS = {
  me: "Without the GBA service (GBA_ME)",
  "u-sha1": "With the GBA service (GBA_U, SHA-1)",
  "u-sha256": "With the newest GBA service (GBA_U, SHA-256)",
};

const FIELDS = new Map([
  ["name", "Name"],
  ["suspended", "Suspension"],
  ["identities", "Numbers and addresses"],
  ["profile", "Profile"],
  ["ut.enabled", "Settings from the phone"],
  ["ut.username", "Ut user name"],
  ["ut.password", "Ut password"],
  ["sim.k", "The SIM's K"],
  ["sim.opc", "The SIM's OPc"],
  ["sim.card", "Type of SIM card"],
  ["barring.control", "Who may change barring"],
  ["barring.password", "Barring password"],
  ["barring.locked", "Barring password lock"],
  ["barring.oip_override", "No caller counts as withheld"],
  ["barring.dynamic", "Block list"],
  ["barring.operator_rules", "Operator rule sets"],
  ["multi_identity.shared", "Numbers they may use"],
  ["multi_identity.delegated", "People who may use their number"],
  ["multi_device", "Call log shared between devices"],
  ["mcid", "Call tracing"],
  ["privacy.oir", "Own number when calling"],
  ["privacy.oir_restriction", "What a withheld call hides"],
  ["privacy.tir", "Own number when answering"],
  ["privacy.tip_override", "Sees who answers, even if withheld"],
]);

/** @param {string} field A member of the subscriber, such as `ut.enabled`. */
export const fieldLabel = (field) => FIELDS.get(field) ?? field;

/**
 * What sets a subscriber apart, at a glance.
 * @param {Subscriber} subscriber
 */
export function flags({ suspended, barring, ut, multi_identity: { shared, delegated } }) {
  return [
    suspended && badge("Suspended", "bad"),
    barring.locked && badge("Password locked", "bad"),
    !ut.enabled && badge("No settings from the phone", "warn"),
    barring.control === "provider" && badge("Operator controls barring", "warn"),
    barring.control === "password" && !barring.locked && badge("Barring password"),
    shared.length > 0 && badge("Uses a shared number"),
    delegated.length > 0 && badge("Shares their number"),
    barring.operator_rules.map((name) =>
      badge(belongsToOneSubscriber(name) ? "Own operator rules" : `Rules: ${name}`),
    ),
  ];
}
