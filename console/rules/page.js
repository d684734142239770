// @ts-check
// The operator's rule sets and profiles: the rules for everyone, the lists, and a page for each.

import { hasStatus, names, request } from "../api.js";
import { go, href } from "../route.js";
import { h } from "../ui/dom.js";
import { dialog, field, input, select, text } from "../ui/form.js";
import { loading } from "../ui/loading.js";
import { button, card, empty, heading, row, toast } from "../ui/widgets.js";
import {
  addButtons,
  belongsToOneSubscriber,
  editableRows,
  GLOBAL,
  loadRules,
  rulesetPath,
  switchRows,
} from "./card.js";

/** @import { Change, RuleList } from "./card.js" */

const ORDER = "A rule that allows a call outweighs every rule that bars it.";

/** @param {string} name */
const profilePath = (name) => `/profiles/${encodeURIComponent(name)}`;

/** @param {string[]} steps Those after "rules" in the address. */
export function rulesPage([kind, name] = []) {
  return loading((reload) => {
    /** @type {Change} */
    async function change(done, work) {
      try {
        await work();
      } catch (error) {
        if (hasStatus(error, 404, 412)) await reload();
        throw error;
      }
      await reload();
      toast(done);
    }
    if (kind === "sets" && name && name !== GLOBAL) return rulesetPage(name, change);
    if (kind === "profiles" && name) return profilePage(name, change);
    return overview(change);
  });
}

/** @param {Change} change */
async function overview(change) {
  const path = rulesetPath(GLOBAL);
  const [global, allSets, profiles] = await Promise.all([
    loadRules(path),
    names("/rulesets"),
    names("/profiles"),
  ]);
  const sets = allSets.filter((name) => name !== GLOBAL && !belongsToOneSubscriber(name));
  /** @type {(kind: string, all: string[]) => Child} */
  const links = (kind, all) =>
    all.map((name) => row(h("a", { href: href(["rules", kind, name]) }, name), null));
  const options = /** @type {const} */ ({ icon: "plus", scope: "provision" });
  // The first rule makes the set.
  const everyone = global ?? { path: `${path}/rules`, rules: [], etag: "" };
  return [
    heading("Rules and profiles", "Subscribers cannot undo these rules, and their phones do not show them."),
    rulesCard("For everyone", everyone, change, "every subscriber"),
    h(
      "div.columns",
      {},
      card(
        {
          title: "Rule sets",
          hint: "For the subscribers who are given them.",
          action: button("New rule set", askForRuleset, options),
        },
        sets.length ? links("sets", sets) : h("p.padded.hint", {}, "There are none yet."),
      ),
      card(
        {
          title: "Profiles",
          hint: "The settings that new subscribers start with.",
          action: button("New profile", () => askForProfile(profiles), options),
        },
        links("profiles", profiles),
      ),
    ),
  ];
}

/** @type {(name: string, change: Change) => Promise<Child>} */
async function rulesetPage(name, change) {
  const list = await loadRules(rulesetPath(name));
  if (!list) return missing(`There is no rule set “${name}”`);
  return [
    heading(
      name,
      "A rule set. Give it to a subscriber under Edit, on their page.",
      backLink(),
      deleteButton(`rule set “${name}”`, rulesetPath(name), list),
    ),
    rulesCard("Rules", list, change, `every subscriber with the rule set “${name}”`),
  ];
}

/** @type {(name: string, change: Change) => Promise<Child>} */
async function profilePage(name, change) {
  const list = await loadRules(profilePath(name));
  if (!list) return missing(`There is no profile “${name}”`);
  const service = (/** @type {string} */ direction, /** @type {string} */ title) => {
    const rows = switchRows(list, change).filter((_, index) => list.rules[index].direction === direction);
    return card({ title }, rows.length ? rows : h("p.padded.hint", {}, "The profile has no such rules."));
  };
  return [
    heading(
      name,
      "A profile. A change reaches only subscribers who are made later, as bars of their own.",
      backLink(),
      name !== "default" && deleteButton(`profile “${name}”`, profilePath(name), list),
    ),
    h("div.columns", {}, service("incoming", "Incoming barring"), service("outgoing", "Outgoing barring")),
  ];
}

/** @type {(title: string, list: RuleList, change: Change, whom: string) => Child} */
function rulesCard(title, list, change, whom) {
  return card(
    { title, hint: ORDER },
    editableRows(list, change, whom),
    !list.rules.length && h("p.padded.hint", {}, "No rules yet. Premium numbers are barred by their prefix."),
    addButtons(list, change, whom),
  );
}

function askForRuleset() {
  /** @param {FormData} data */
  function action(data) {
    const name = text(data, "name");
    if (belongsToOneSubscriber(name)) throw new Error("Such names are kept for single subscribers' rules.");
    return create(["sets", name], `${rulesetPath(name)}/rules`, { json: { rules: [] } });
  }
  dialog(
    { title: "New rule set", confirm: "Create", action },
    field("Name", input("name", { required: true })),
  );
}

/** @param {string[]} profiles */
function askForProfile(profiles) {
  /** @param {FormData} data */
  async function action(data) {
    const name = text(data, "name");
    const model = await request(profilePath(text(data, "model")));
    await create(["profiles", name], profilePath(name), { body: await model.text() });
  }
  const models = select(
    "model",
    profiles.map((name) => [name, name]),
    "default",
  );
  dialog(
    { title: "New profile", confirm: "Create", action },
    field("Name", input("name", { required: true })),
    field("As a copy of", models),
  );
}

/** @type {(steps: string[], path: string, content: { json?: object, body?: string }) => Promise<void>} */
async function create(steps, path, content) {
  try {
    await request(path, { method: "PUT", headers: { "If-None-Match": "*" }, ...content });
  } catch (error) {
    throw hasStatus(error, 412) ? new Error("This name is taken.") : error;
  }
  go(href(["rules", ...steps]));
}

/** @type {(what: string, path: string, list: RuleList) => Child} */
function deleteButton(what, path, { etag }) {
  async function action() {
    await request(path, { method: "DELETE", headers: { "If-Match": etag } });
    go(href(["rules"]));
    toast(`The ${what} is deleted.`);
  }
  const ask = () =>
    dialog(
      { title: `Delete the ${what}?`, confirm: "Delete", dangerous: true, action },
      h("p", {}, "This cannot be undone."),
    );
  return button("Delete", ask, { kind: "danger", scope: "provision" });
}

const backLink = () => h("a.button", { href: href(["rules"]) }, "All rules");

/** @param {string} title */
const missing = (title) => card(null, empty("search", title, "It may have been deleted.", backLink()));
