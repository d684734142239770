// @ts-check
// Number privacy and call waiting: what is in force, and the operator's fields for privacy.

import { unexecutedNotice } from "../executes.js";
import { SS } from "../simservs/document.js";
import { h } from "../ui/dom.js";
import { checkbox, field, select } from "../ui/form.js";
import { badge, card, row } from "../ui/widgets.js";
import { fieldLabel, PRIVACY_MODES, RESTRICTIONS } from "./labels.js";

/** @import { Simservs } from "../simservs/document.js" */
/** @import { Account } from "./page.js" */

/** @type {Privacy} */
const DEFAULTS = {
  oir: "temporary",
  oir_restriction: "only-identity",
  tir: "temporary",
  tip_override: false,
};

const ELEMENTS = {
  oir: "originating-identity-presentation-restriction",
  tir: "terminating-identity-presentation-restriction",
};

/**
 * The API leaves the member out while it has only defaults.
 * @param {Subscriber | null} subscriber
 */
export const privacyOf = (subscriber) => subscriber?.privacy ?? DEFAULTS;

/**
 * Whether the subscriber's number is withheld on a call for which their phone asks nothing.
 * @type {(subscriber: Subscriber, simservs: Simservs, service: keyof typeof ELEMENTS) => boolean}
 */
export function withholds(subscriber, simservs, service) {
  if (privacyOf(subscriber)[service] === "permanent") return true;
  const element = activeService(simservs, ELEMENTS[service]);
  if (!element) return false;
  // Without `default-behaviour`, the schema's default is to restrict.
  const behaviour = element.getElementsByTagNameNS(SS, "default-behaviour")[0]?.textContent?.trim();
  return behaviour !== "presentation-not-restricted";
}

/** @type {(account: Account, executes: Executes) => Child} */
export function privacyCard({ subscriber, simservs }, executes) {
  /** @param {keyof typeof ELEMENTS} service */
  function restrictionRow(service) {
    const isPermanent = privacyOf(subscriber)[service] === "permanent";
    return row(
      fieldLabel(`privacy.${service}`),
      isPermanent ? "Always, by the operator's choice." : "By default. The subscriber can change it.",
      withholds(subscriber, simservs, service) ? badge("Withheld", "warn") : badge("Shown"),
    );
  }
  const notices = [unexecutedNotice(executes, "privacy"), unexecutedNotice(executes, "waiting")];
  const waits = activeService(simservs, "communication-waiting");
  return card(
    { title: "Number privacy and call waiting" },
    notices.map((notice) => notice && h("div.padded", {}, notice)),
    restrictionRow("oir"),
    restrictionRow("tir"),
    row("Call waiting", "As stored. A phone may keep its own setting.", badge(waits ? "On" : "Off")),
  );
}

/** @type {(subscriber: Subscriber | null, executes: Executes) => Child} */
export function privacyFields(subscriber, executes) {
  const privacy = privacyOf(subscriber);
  /** @type {(member: "oir" | "oir_restriction" | "tir", choices: Record<string, string>) => Child} */
  function choice(member, choices) {
    const name = `privacy.${member}`;
    return field(fieldLabel(name), select(name, Object.entries(choices), privacy[member]));
  }
  return [
    unexecutedNotice(executes, "privacy"),
    h("div.pair", {}, choice("oir", PRIVACY_MODES), choice("oir_restriction", RESTRICTIONS)),
    choice("tir", PRIVACY_MODES),
    checkbox(fieldLabel("privacy.tip_override"), "privacy.tip_override", privacy.tip_override),
  ];
}

/**
 * The member `privacy`, from a form that has `privacyFields`.
 * @param {FormData} data
 */
export function readPrivacy(data) {
  return {
    oir: data.get("privacy.oir"),
    oir_restriction: data.get("privacy.oir_restriction"),
    tir: data.get("privacy.tir"),
    tip_override: data.has("privacy.tip_override"),
  };
}

/** @type {(simservs: Simservs, name: string) => Element | undefined} */
function activeService({ xml }, name) {
  const element = [...xml.documentElement.children].find(
    (child) => child.namespaceURI === SS && child.localName === name,
  );
  return ["true", "1"].includes(element?.getAttribute("active")?.trim() ?? "true") ? element : undefined;
}
