// @ts-check
// Reads and edits a simservs document. The server puts an upload into the form that handsets need.

import { etagOf, request } from "../api.js";

export const SS = "http://uri.etsi.org/ngn/params/xml/simservs/xcap";
export const CP = "urn:ietf:params:xml:ns:common-policy";

/**
 * Each service that is a set of rules, with its standard rules by their one condition. The ids are
 * those of the default profile, and serve only for a rule that has to be added.
 */
const SERVICES = {
  incoming: {
    name: "incoming-communication-barring",
    standard: {
      "": "call-barring-all-incoming",
      roaming: "call-barring-incoming-in-roaming",
      anonymous: "call-barring-anonymous-incoming",
    },
  },
  outgoing: {
    name: "outgoing-communication-barring",
    standard: {
      "": "call-barring-all-outgoing-call",
      international: "call-barring-outgoing-international",
      "international-exHC": "call-barring-outgoing-internationalExHC",
    },
  },
  forwarding: {
    name: "communication-diversion",
    standard: {
      "": "call-diversion-unconditional",
      busy: "call-diversion-busy",
      "no-answer": "call-diversion-no-reply",
      "not-reachable": "call-diversion-not-reachable",
      "not-registered": "call-diversion-not-logged-in",
    },
  },
};

/** @typedef {keyof typeof SERVICES} Kind */

/**
 * @typedef {object} Rule
 * @property {Kind} kind
 * @property {string} id
 * @property {Element} element It has no parent if it is a standard rule that the document lacks.
 * @property {Element[]} tests The conditions other than the switch.
 * @property {boolean} on
 * @property {boolean} allows
 * @property {string} target
 */

export class Simservs {
  /** @param {string} path */
  static async load(path) {
    const response = await request(path);
    return new Simservs(await response.text(), etagOf(response));
  }

  /**
   * @param {string} text
   * @param {string} etag
   */
  constructor(text, etag) {
    this.text = text;
    this.etag = etag;
    this.xml = new DOMParser().parseFromString(text, "application/xml");
    if (this.xml.documentElement.localName !== "simservs" || this.xml.querySelector("parsererror")) {
      throw new Error("The browser cannot read this simservs document.");
    }
  }

  /** A copy to edit, so that a refused change leaves no trace. */
  draft() {
    return new Simservs(this.text, this.etag);
  }

  /** @param {string} path */
  save(path) {
    const headers = { "Content-Type": "application/vnd.etsi.simservs+xml", "If-Match": this.etag };
    return request(path, { method: "PUT", headers, body: new XMLSerializer().serializeToString(this.xml) });
  }

  /** @param {Kind} kind */
  service(kind) {
    return child(this.xml.documentElement, SS, SERVICES[kind].name);
  }

  /** @param {Kind} kind */
  rules(kind) {
    const service = this.service(kind);
    const elements = [...(child(service, CP, "ruleset")?.children ?? [])];
    return elements.map((element) =>
      readRule(kind, element, isTrue(service?.getAttribute("active") ?? "true")),
    );
  }

  allRules() {
    return [...this.rules("incoming"), ...this.rules("outgoing"), ...this.rules("forwarding")];
  }

  /**
   * The standard rules, even those that the service lacks, and then its others. Like a handset, we
   * know a standard rule by its conditions and not by its id.
   * @param {Kind} kind
   */
  offeredRules(kind) {
    if (!this.service(kind)) return [];
    const rules = this.rules(kind);
    const standard = Object.entries(SERVICES[kind].standard).map(
      ([condition, id]) =>
        rules.find(({ allows, tests }) => !allows && tests.map(ownName).join() === condition) ??
        readRule(kind, this.#newRule(kind, condition, id), false),
    );
    return [...new Set([...standard, ...rules])];
  }

  /**
   * @param {Rule} rule Of this document, or of the one that it is a draft of.
   * @param {boolean} on
   * @param {string} [target]
   */
  switchRule({ kind, id }, on, target) {
    const service = this.service(kind);
    const element = this.offeredRules(kind).find((rule) => rule.id === id)?.element;
    if (!service || !element) throw new Error("This rule is no longer there.");
    if (on && !isTrue(service.getAttribute("active") ?? "true")) {
      // Rules that slept with their service must not wake with it.
      this.rules(kind).forEach((rule) => setLive(rule.element, false));
      service.setAttribute("active", "true");
    }
    if (!element.parentNode) ensure(service, CP, "ruleset").append(element);
    setLive(element, on);
    if (target !== undefined) targetOf(element).textContent = target;
  }

  /** Whether the identities shared with and by the subscriber count at all. */
  get isSharing() {
    return isTrue(child(this.xml.documentElement, SS, "multi-identity")?.getAttribute("active") ?? "true");
  }

  set isSharing(on) {
    child(this.xml.documentElement, SS, "multi-identity")?.setAttribute("active", String(on));
  }

  get noReplySeconds() {
    return (
      this.service("forwarding")?.getElementsByTagNameNS(SS, "NoReplyTimer")[0]?.textContent?.trim() || "20"
    );
  }

  set noReplySeconds(seconds) {
    const service = this.service("forwarding");
    if (!service) return;
    ensure(service, SS, "NoReplyTimer");
    // Some handsets keep a second timer in the rule.
    for (const timer of service.getElementsByTagNameNS(SS, "NoReplyTimer")) timer.textContent = seconds;
  }

  /** @type {(kind: Kind, condition: string, wanted: string) => Element} */
  #newRule(kind, condition, wanted) {
    const taken = new Set(this.allRules().map((rule) => rule.id));
    let id = wanted;
    for (let n = 2; taken.has(id); n++) id = `${wanted}-${n}`;
    const rule = this.xml.createElementNS(CP, "rule");
    rule.setAttribute("id", id);
    const conditions = ensure(rule, CP, "conditions");
    if (condition) ensure(conditions, SS, condition);
    if (kind === "forwarding") targetOf(rule);
    else ensure(ensure(rule, CP, "actions"), SS, "allow").textContent = "false";
    return rule;
  }
}

/** @type {(kind: Kind, element: Element, isActive: boolean) => Rule} */
function readRule(kind, element, isActive) {
  const conditions = [...(child(element, CP, "conditions")?.children ?? [])];
  const tests = conditions.filter((condition) => !isSwitch(condition));
  const actions = child(element, CP, "actions");
  return {
    kind,
    id: element.getAttribute("id")?.trim() ?? "",
    element,
    tests,
    on: isActive && tests.length === conditions.length,
    allows: isTrue(child(actions, SS, "allow")?.textContent ?? "false"),
    target: child(child(actions, SS, "forward-to"), SS, "target")?.textContent?.trim() ?? "",
  };
}

/** @type {(rule: Element, live: boolean) => void} */
function setLive(rule, live) {
  const conditions = ensure(rule, CP, "conditions");
  [...conditions.children].filter(isSwitch).forEach((condition) => condition.remove());
  if (!live) ensure(conditions, SS, "rule-deactivated");
}

/** @param {Element} rule */
const targetOf = (rule) => ensure(ensure(ensure(rule, CP, "actions"), SS, "forward-to"), SS, "target");

/** @type {(parent: Element | undefined, namespace: string, name: string) => Element | undefined} */
function child(parent, namespace, name) {
  return [...(parent?.children ?? [])].find(
    (each) => each.namespaceURI === namespace && each.localName === name,
  );
}

/**
 * The child, which is added last if need be. The server restores the schema's order.
 * @type {(parent: Element, namespace: string, name: string) => Element}
 */
function ensure(parent, namespace, name) {
  return (
    child(parent, namespace, name) ??
    parent.appendChild(parent.ownerDocument.createElementNS(namespace, name))
  );
}

/** @param {Element} condition */
const ownName = (condition) => (condition.namespaceURI === SS ? condition.localName : "foreign");

/** @param {Element} condition */
const isSwitch = (condition) => ownName(condition) === "rule-deactivated";

/** @param {string} text */
const isTrue = (text) => ["true", "1"].includes(text.trim());
