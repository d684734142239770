// @ts-check
// A field of a form that names one subscriber.

import { findSubscribers } from "../api.js";
import { mainNumber } from "../numbers.js";
import { search } from "../search.js";
import { fill, h } from "../ui/dom.js";
import { field, input } from "../ui/form.js";

const MOST_OFFERED = 8;

/**
 * A whole identity or id is taken at its word. A name or a part of a number is never guessed at: `chosen`
 * then lists those who match, and fails until the user has picked one. It gives null if nobody matches.
 * @param {string} label
 * @param {string} hint
 */
export function subscriberPicker(label, hint) {
  const choices = h("div");
  /** @type {Subscriber | null} */
  let picked = null;
  const box = input("subscriber", { required: true, oninput: forget });
  const typed = () => box.value.trim();

  function forget() {
    picked = null;
    fill(choices);
  }
  /** @param {Subscriber} subscriber */
  function option(subscriber) {
    const radio = h("input", { type: "radio", name: "choice", onchange: () => (picked = subscriber) });
    return h("label.check", {}, radio, `${subscriber.name ?? subscriber.id}, ${mainNumber(subscriber)}`);
  }
  async function chosen() {
    if (picked) return picked;
    if (!typed()) return null;
    const exact = await findSubscribers(typed());
    if (exact.length === 1) return exact[0];
    const { items, next } = await search(typed(), { limit: MOST_OFFERED });
    if (!items.length && next) throw new Error("Type more of the name or number.");
    if (!items.length) return null;
    fill(choices, h("fieldset", {}, h("legend", {}, "Whom do you mean?"), items.map(option)));
    throw new Error(
      next ? "Choose one, or type more: there are other matches." : "Choose from the list first.",
    );
  }
  return { node: [field(label, box, hint), choices], chosen, typed };
}
