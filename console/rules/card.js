// @ts-check
// The barring rules of one document, with the controls that change them.

import { etagOf, hasStatus, request } from "../api.js";
import { h } from "../ui/dom.js";
import { dialog } from "../ui/form.js";
import { button, row, toggle } from "../ui/widgets.js";
import { editRule } from "./editor.js";

/**
 * @typedef {{ days: string[], from: string, until: string, time_zone: string }} Period
 *
 * @typedef {object} Rule
 * @property {string} [id]
 * @property {"incoming" | "outgoing"} direction
 * @property {"bar" | "allow"} action
 * @property {boolean} enabled
 * @property {string[]} [numbers]
 * @property {string[]} [prefixes]
 * @property {string[]} [conditions]
 * @property {string[]} [media]
 * @property {Period[]} [periods]
 * @property {string[]} [xml_conditions]
 * @property {string} text
 *
 * @typedef {{ path: string, rules: Rule[], etag: string }} RuleList
 *
 * @typedef {(done: string, work: () => Promise<unknown>) => Promise<void>} Change
 *   Does `work`, draws the page again, and says `done`.
 */

/** The rule set that applies to every subscriber. */
export const GLOBAL = "global";

/** @param {string} name */
export const belongsToOneSubscriber = (name) => name.startsWith("subscriber:");

/** @param {string} name */
export const rulesetPath = (name) => `/rulesets/${encodeURIComponent(name)}`;

/**
 * @param {string} documentPath
 * @returns {Promise<RuleList | null>} Null if there is no such document.
 */
export async function loadRules(documentPath) {
  const path = `${documentPath}/rules`;
  try {
    const response = await request(path);
    return { path, rules: (await response.json()).rules, etag: etagOf(response) };
  } catch (error) {
    if (hasStatus(error, 400, 404)) return null;
    throw error;
  }
}

/**
 * A row with a switch for each rule.
 * @type {(list: RuleList, change: Change, detail?: (rule: Rule) => Child) => Child[]}
 */
export function switchRows(list, change, detail) {
  return list.rules.map((rule) => {
    const set = (/** @type {boolean} */ enabled) =>
      change(`${rule.text}: ${enabled ? "on" : "off"}.`, () => replace(list, rule, { ...rule, enabled }));
    return row(rule.text, detail?.(rule), toggle(rule.text, rule.enabled, set, `${list.path} ${rule.id}`));
  });
}

/**
 * The same, with buttons that edit and remove a rule.
 * @type {(list: RuleList, change: Change, whom: string) => Child}
 */
export function editableRows(list, change, whom) {
  /** @param {Rule} rule */
  function buttons(rule) {
    const save = (/** @type {Rule} */ edited) =>
      change("The rule is saved.", () => replace(list, rule, edited));
    const action = () => change("The rule is removed.", () => replace(list, rule, null));
    const remove = () =>
      dialog(
        { title: "Remove this rule?", confirm: "Remove", dangerous: true, action },
        h("p", {}, rule.text),
      );
    const options = /** @type {const} */ ({ kind: "quiet", scope: "provision", about: rule.text });
    return h(
      "div.actions",
      {},
      button("Edit", () => editRule({ title: "Edit the rule", whom, rule, save }), options),
      button("Remove", remove, options),
    );
  }
  return switchRows(list, change, buttons);
}

/**
 * The buttons that add a rule. `whom` ends the sentence "It applies to…".
 * @type {(list: RuleList, change: Change, whom: string) => Child}
 */
export function addButtons({ path }, change, whom) {
  const save = (/** @type {Rule} */ rule) =>
    change("The rule is added.", () => request(path, { method: "POST", json: rule }));
  /** @type {[title: string, start: "numbers" | "prefixes" | "periods"][]} */
  const starts = [
    ["Bar a number", "numbers"],
    ["Bar by prefix", "prefixes"],
    ["Bar at set times", "periods"],
  ];
  const buttons = starts.map(([title, start]) =>
    button(title, () => editRule({ title, whom, start, save }), { icon: "plus", scope: "provision" }),
  );
  return h("footer", {}, h("div.actions", {}, buttons));
}

/**
 * Fails if the document has changed since it was loaded.
 * @type {(list: RuleList, old: Rule, replacement: Rule | null) => Promise<unknown>}
 */
function replace({ path, rules, etag }, old, replacement) {
  const json = { rules: rules.flatMap((rule) => (rule === old ? (replacement ?? []) : rule)) };
  return request(path, { method: "PUT", json, headers: { "If-Match": etag } });
}
