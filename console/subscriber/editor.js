// @ts-check
// The dialogs that create, edit and delete a subscriber.

import { hasStatus, json, names, request, subscriberPath } from "../api.js";
import { mainNumber, plain } from "../numbers.js";
import { go, href } from "../route.js";
import { belongsToOneSubscriber } from "../rules/card.js";
import { identityOf, numberHint } from "../typed.js";
import { h } from "../ui/dom.js";
import { checkbox, dialog, field, input, select, text } from "../ui/form.js";
import { toast } from "../ui/widgets.js";
import { fieldLabel, TRACING } from "./labels.js";
import { privacyFields, privacyOf, readPrivacy } from "./privacy.js";

/** @import { Account } from "./page.js" */

/** @param {string} number To start with. */
export async function createSubscriber(number) {
  const [name, identities, ...rest] = await fields(null, number);
  /** @param {FormData} data */
  async function action(data) {
    const json = await read(data, null);
    const id = text(data, "id") || plain(json.identities[0]).replace(/^\+|^sips?:/, "");
    await request(subscriberPath(id), { method: "PUT", json, headers: { "If-None-Match": "*" } }).catch(
      (error) => {
        throw hasStatus(error, 412) ? new Error(`There is already a subscriber with the id “${id}”.`) : error;
      },
    );
    go(href(["subscribers", id]));
    toast("Subscriber created.");
  }
  const id = field(
    "Id",
    input("id", { pattern: "[^\\/]*", placeholder: "The digits of the first number" }),
    "Optional. It cannot be changed later.",
  );
  dialog({ title: "New subscriber", confirm: "Create", action }, name, identities, id, rest);
}

/** @param {Account} account */
export async function editSubscriber({ subscriber, patch }) {
  /** @param {FormData} data */
  async function action(data) {
    const wanted = await read(data, subscriber);
    return patch("Subscriber saved.", () =>
      changed(wanted, { name: null, ...subscriber, privacy: privacyOf(subscriber) }),
    );
  }
  dialog(
    { title: `Edit ${subscriber.id}`, confirm: "Save", action },
    await fields(subscriber, subscriber.identities.join("\n")),
  );
}

/** @param {Account} account */
export function deleteSubscriber({ subscriber, path }) {
  async function action() {
    await request(path(), { method: "DELETE" });
    go(href(["subscribers"]));
    toast("Subscriber deleted.");
  }
  const warning = `The settings, passwords and history of ${mainNumber(subscriber)} go too. This cannot be undone.`;
  dialog(
    { title: `Delete ${subscriber.id}?`, confirm: "Delete subscriber", dangerous: true, action },
    h("p", {}, warning),
  );
}

/** @type {(subscriber: Subscriber | null, identities: string) => Promise<Child[]>} */
async function fields(subscriber, identities) {
  const [profiles, rulesets, network] = await Promise.all([
    names("/profiles"),
    names("/rulesets"),
    json("/network"),
  ]);
  const profile = subscriber?.profile ?? "default";
  const chosen = subscriber?.barring.operator_rules ?? [];
  const offered = [...new Set([...chosen, ...rulesets.filter((name) => name !== "global")])].filter(
    (name) => !belongsToOneSubscriber(name),
  );
  const option = (/** @type {string} */ name, on = false) => checkbox(fieldLabel(name), name, on);
  const numbers = h(
    "textarea",
    { name: "identities", rows: "3", required: true, spellcheck: "false" },
    identities,
  );
  return [
    field(fieldLabel("name"), input("name", { value: subscriber?.name, maxlength: "200" }), "Optional."),
    field(fieldLabel("identities"), numbers, `One on each line. ${numberHint(network)}`),
    h(
      "div.pair",
      {},
      field(
        fieldLabel("profile"),
        select(
          "profile",
          [...new Set([profile, ...profiles])].map((name) => [name, name]),
          profile,
        ),
      ),
      field(fieldLabel("mcid"), select("mcid", Object.entries(TRACING), subscriber?.mcid)),
    ),
    h(
      "fieldset",
      {},
      h("legend", {}, "Features"),
      option("barring.dynamic", subscriber?.barring.dynamic),
      option("multi_device", subscriber?.multi_device),
      option("barring.oip_override", subscriber?.barring.oip_override),
    ),
    privacyFields(subscriber, network.executes),
    offered.length > 0 &&
      h(
        "fieldset",
        {},
        h("legend", {}, fieldLabel("barring.operator_rules")),
        offered.map((name) => checkbox(name, "barring.operator_rules", chosen.includes(name), name)),
      ),
  ];
}

/**
 * @param {FormData} data
 * @param {Subscriber | null} subscriber Their identities keep their spelling.
 */
async function read(data, subscriber) {
  const lines = text(data, "identities")
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
  if (!lines.length) throw new Error("A subscriber needs at least one number or address.");
  const ticked = data.getAll("barring.operator_rules");
  const kept =
    subscriber?.barring.operator_rules.filter(
      (name) => belongsToOneSubscriber(name) || ticked.includes(name),
    ) ?? [];
  return {
    name: text(data, "name") || null,
    identities: await Promise.all(
      lines.map((line) => (subscriber?.identities.includes(line) ? line : identityOf(line))),
    ),
    profile: data.get("profile"),
    mcid: data.get("mcid"),
    multi_device: data.has("multi_device"),
    barring: {
      dynamic: data.has("barring.dynamic"),
      oip_override: data.has("barring.oip_override"),
      operator_rules: [...new Set([...kept, ...ticked])],
    },
    privacy: readPrivacy(data),
  };
}

/**
 * Only the members that the user changed, so that saving undoes nobody else's change.
 * @type {(wanted: object, stored: any) => object}
 */
function changed(wanted, stored) {
  const entries = Object.entries(wanted).flatMap(([name, value]) => {
    if (value?.constructor === Object) return [[name, changed(value, stored[name])]];
    return JSON.stringify(value) === JSON.stringify(stored[name]) ? [] : [[name, value]];
  });
  return Object.fromEntries(entries);
}
