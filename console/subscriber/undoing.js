// @ts-check
// Whether the subscriber can undo what the operator switches, in the words that stand beside each switch.

import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";

/** @param {string} how */
const can = (how) => h("div.undoing", {}, icon("person"), `The subscriber can undo this${how}`);

/** @param {string} [why] */
export const cannotUndo = (why = "") =>
  h("div.undoing", {}, icon("lock"), `The subscriber cannot undo this${why}`);

/**
 * Dial codes work even for a subscriber who may not use Ut, but not for one who is suspended.
 * @type {(subscriber: Subscriber, how?: string) => HTMLElement}
 */
export function undoingByUtOrDialCode({ ut, suspended }, how = "") {
  if (ut.enabled) return can(how);
  return suspended ? cannotUndo(" while suspended") : can(` by a dial code${how}`);
}

/** @param {Subscriber} subscriber */
export function undoingBarring(subscriber) {
  const { control, locked } = subscriber.barring;
  if (control === "provider") return cannotUndo();
  if (control === "subscriber") return undoingByUtOrDialCode(subscriber);
  if (locked) return cannotUndo(" while the password is locked");
  return undoingByUtOrDialCode(subscriber, " with the password");
}

/**
 * No dial code switches a shared number.
 * @param {Subscriber} subscriber
 */
export const undoingSharing = ({ ut }) => (ut.enabled ? can("") : cannotUndo());
