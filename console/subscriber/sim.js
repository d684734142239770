// @ts-check
// The SIM, with which a phone signs in by GBA.

import { dialog, field, select, text } from "../ui/form.js";
import { button, card, row } from "../ui/widgets.js";
import { CARDS, fieldLabel } from "./labels.js";

/** @import { Account } from "./page.js" */

const DEFAULT_CARD = "The network's default";

/** @param {Account} account */
export function simCard(account) {
  const { sim } = account.subscriber;
  const label = fieldLabel("sim.card");
  return card(
    { title: "SIM", hint: "Most phones sign in with the SIM (GBA), and need no Ut password." },
    row(
      label,
      sim?.card ? CARDS[sim.card] : DEFAULT_CARD,
      button("Change", () => askForCard(account), { scope: "provision", about: label }),
    ),
    row(
      "The SIM's keys",
      sim?.has_keys
        ? "Stored here. They cannot be shown."
        : "Not stored here, so signing in with the SIM needs the HSS.",
    ),
  );
}

/** @param {Account} account */
function askForCard({ subscriber, patch }) {
  const action = (/** @type {FormData} */ data) =>
    patch("The type of card is saved.", () => ({ sim: { card: text(data, "sim.card") || null } }));
  const cards = select("sim.card", [["", DEFAULT_CARD], ...Object.entries(CARDS)], subscriber.sim?.card);
  dialog(
    { title: fieldLabel("sim.card"), confirm: "Save", action },
    field("Type", cards, "A card never answers a challenge that was made for another type."),
  );
}
