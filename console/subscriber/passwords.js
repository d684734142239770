// @ts-check
// The barring password, and the phone's access over Ut.

import { request } from "../api.js";
import { count } from "../format.js";
import { h } from "../ui/dom.js";
import { dialog, field, input, select, text } from "../ui/form.js";
import { badge, button, card, notice, row, toggle } from "../ui/widgets.js";
import { CONTROLS, fieldLabel } from "./labels.js";
import { simCard } from "./sim.js";
import { cannotUndo } from "./undoing.js";

/** @import { Account } from "./page.js" */

/** @param {Account} account */
export function lockNotice({ subscriber, change, path }) {
  const unlock = () =>
    change("The barring password is unlocked.", () => request(path("/unlock"), { method: "POST" }));
  const why = "The barring password is locked after too many wrong tries. Unlocking keeps the same password.";
  return subscriber.barring.locked && notice("warn", why, button("Unlock", unlock, { scope: "provision" }));
}

/** @param {Account} account */
export function passwordsTab(account) {
  const { barring, ut } = account.subscriber;
  /** @type {(name: string, detail: Child, verb: string, ask: (account: Account) => void) => Child} */
  const setting = (name, detail, verb, ask) =>
    row(
      fieldLabel(name),
      detail,
      button(verb, () => ask(account), { scope: "provision", about: fieldLabel(name) }),
    );
  const misses =
    barring.failed_attempts > 0 && `, with ${count(barring.failed_attempts, "wrong attempt")} in a row`;
  const enable = (/** @type {boolean} */ enabled) =>
    account.patch(`${fieldLabel("ut.enabled")}: ${enabled ? "on" : "off"}.`, () => ({ ut: { enabled } }));
  return h(
    "div.columns",
    {},
    card(
      {
        title: "Barring",
        hint: "The four digits that guard changes to barring.",
        action: barring.locked && badge("Locked", "bad"),
      },
      setting("barring.control", CONTROLS[barring.control], "Change", askForControl),
      setting(
        "barring.password",
        barring.has_pin ? ["Set", misses] : "Not set",
        barring.has_pin ? "Reset" : "Set",
        askForPin,
      ),
    ),
    card(
      { title: "The phone's access", hint: "How the phone's call settings menu signs in, over Ut." },
      row(
        fieldLabel("ut.enabled"),
        [!ut.enabled && "A phone that was refused may need a restart.", cannotUndo()],
        toggle(fieldLabel("ut.enabled"), ut.enabled, enable),
      ),
      setting("ut.username", ut.username ?? "None; any of their identities serves", "Change", askForUsername),
      setting(
        "ut.password",
        ut.has_credentials ? "Set" : "Not set",
        ut.has_credentials ? "Reset" : "Set",
        askForUtPassword,
      ),
    ),
    simCard(account),
  );
}

/** @param {boolean} required */
const pinInput = (required) =>
  input("barring.password", { required, inputmode: "numeric", pattern: "[0-9]{4}", title: "Four digits" });

/** @param {Account} account */
function askForPin({ patch }) {
  const action = (/** @type {FormData} */ data) =>
    patch("The barring password is set.", () => ({ barring: { password: text(data, "barring.password") } }));
  dialog(
    { title: "New barring password", confirm: "Save", action },
    field("Four digits", pinInput(true), "It also lifts a lock. It cannot be shown again."),
  );
}

/** @param {Account} account */
function askForControl({ subscriber: { barring }, patch }) {
  /** @param {FormData} data */
  function action(data) {
    const [control, password] = [text(data, "barring.control"), text(data, "barring.password") || undefined];
    return patch("Saved who may change barring.", () => ({ barring: { control, password } }));
  }
  dialog(
    { title: fieldLabel("barring.control"), confirm: "Save", action },
    field("Barring can be changed by", select("barring.control", Object.entries(CONTROLS), barring.control)),
    !barring.has_pin &&
      field("Barring password", pinInput(false), "Four digits. Needed only for the choice with a password."),
  );
}

/** @param {Account} account */
function askForUsername({ subscriber, patch }) {
  const action = (/** @type {FormData} */ data) =>
    patch("The user name is saved.", () => ({ ut: { username: text(data, "ut.username") || null } }));
  dialog(
    { title: fieldLabel("ut.username"), confirm: "Save", action },
    field("User name", input("ut.username", { value: subscriber.ut.username }), "Leave it empty for none."),
  );
}

/** @param {Account} account */
function askForUtPassword({ patch }) {
  const action = (/** @type {FormData} */ data) =>
    patch("The Ut password is set.", () => ({ ut: { password: data.get("ut.password") } }));
  const hint = "The old one stops working at once. It cannot be shown again.";
  dialog(
    { title: "New Ut password", confirm: "Save", action },
    field("Password", input("ut.password", { required: true }), hint),
  );
}
