// @ts-check
// Who changed what and when, and the way back.

import { json, orNull, request } from "../api.js";
import { time } from "../format.js";
import { plain } from "../numbers.js";
import { Simservs } from "../simservs/document.js";
import { describe } from "../simservs/words.js";
import { h } from "../ui/dom.js";
import { dialog } from "../ui/form.js";
import { badge, button, card, disclosure, empty } from "../ui/widgets.js";
import { CARDS, CONTROLS, fieldLabel, PRIVACY_MODES, RESTRICTIONS, TRACING } from "./labels.js";

/** @import { Account } from "./page.js" */

const WAYS = {
  ut: "From the phone's settings",
  rest: "By the operator",
  "dial-code": "By a dial code",
  import: "By an import",
};
const VALUES = new Map([
  ["barring.control", new Map(Object.entries(CONTROLS))],
  ["sim.card", new Map(Object.entries(CARDS))],
  ["mcid", new Map(Object.entries(TRACING))],
  ["privacy.oir", new Map(Object.entries(PRIVACY_MODES))],
  ["privacy.oir_restriction", new Map(Object.entries(RESTRICTIONS))],
  ["privacy.tir", new Map(Object.entries(PRIVACY_MODES))],
]);

/** @param {Account} account */
export async function historyTab(account) {
  /** @type {Page<Revision>} */
  const { items } = await json(account.path("/history"));
  if (!items.length)
    return card(null, empty("clock", "No changes are on record", "The next change appears here."));
  const lastEdit =
    items.find(({ documents }) => documents.some(({ name }) => name === "simservs.xml"))?.version ?? 0;
  const entries = await Promise.all(
    items.map((revision) => entry(account, revision, revision.version < lastEdit)),
  );
  return card({ title: "Changes", hint: "The newest first." }, h("ol.timeline", {}, entries));
}

/** @type {(account: Account, revision: Revision, canRestore: boolean) => Promise<Child>} */
async function entry(account, revision, canRestore) {
  const { version, via, by, changes, documents } = revision;
  const rules = await ruleNames(account, revision);
  const restore = button("Go back to this", () => askToRestore(account, revision), {
    scope: "provision",
    about: `version ${version}`,
  });
  const who = h(
    "div.badges",
    {},
    h("strong", {}, WAYS[via]),
    by && h("span", {}, by),
    version === 1 && badge("Created", "good"),
  );
  return h(
    "li",
    {},
    h(
      "header",
      {},
      h("div", {}, who, h("div.hint", {}, `${time(revision.time)} · version ${version}`)),
      canRestore && restore,
    ),
    h(
      "ul",
      {},
      changes.map((change) => changeLine(change, rules)),
    ),
    documents.map(({ name, diff }) =>
      disclosure(`The difference in ${name}`, h("pre", {}, diff.split("\n").map(diffLine))),
    ),
  );
}

/**
 * The words for each rule as it was then, by the name of its field. A rule that the change removed
 * is in the version before.
 * @type {(account: Account, revision: Revision) => Promise<Map<string, string>>}
 */
async function ruleNames({ path }, { version, changes }) {
  const names = new Map();
  for (const at of [version, version - 1]) {
    if (changes.every(({ field }) => !field.startsWith("rules.") || names.has(field))) break;
    const simservs = await Simservs.load(path(`/history/${at}/simservs`)).catch(orNull);
    for (const rule of simservs?.allRules().filter(({ id }) => !names.has(`rules.${id}`)) ?? []) {
      names.set(`rules.${rule.id}`, describe(rule)).set(`rules.${rule.id}.target`, `${describe(rule)}, to`);
    }
  }
  return names;
}

/** @type {(change: FieldChange, rules: Map<string, string>) => Child} */
function changeLine({ field, from, to }, rules) {
  const [before, after] = [from, to].map((value) => VALUES.get(field)?.get(String(value)) ?? worded(value));
  return h(
    "li",
    {},
    `${rules.get(field) ?? fieldLabel(field)}: `,
    from !== null && h("span.hint", {}, `${before} → `),
    h("strong", {}, after),
  );
}

/** @type {(value: any) => string} */
function worded(value) {
  if (value === null) return "none";
  if (typeof value === "boolean") return value ? "on" : "off";
  if (Array.isArray(value)) return [...new Set(value.map(worded))].join(", ") || "none";
  if (value.identity) return `${plain(value.identity)} (${worded(value.activated)})`;
  return String(value).startsWith("tel:") ? plain(value) : String(value);
}

/** @param {string} line */
const diffLine = (line) =>
  h("div", { class: line.startsWith("+") ? "good" : line.startsWith("-") ? "bad" : null }, line);

/** @type {(account: Account, revision: Revision) => void} */
function askToRestore({ change, path }, { version, time: when }) {
  const action = () =>
    change(`Version ${version} is restored.`, ({ simservs }) =>
      request(path(`/history/${version}/restore`), {
        method: "POST",
        headers: { "If-Match": simservs.etag },
      }),
    );
  const effect = `Barring, forwarding and the other call settings go back to how they were on ${time(when)}.`;
  dialog(
    { title: `Go back to version ${version}?`, confirm: "Restore", action },
    h("p", {}, effect, " Passwords and own numbers stay as they are."),
  );
}
