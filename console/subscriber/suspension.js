// @ts-check
// Suspending a subscriber, and resuming their service.

import { displayName } from "../numbers.js";
import { h } from "../ui/dom.js";
import { dialog } from "../ui/form.js";
import { button, notice } from "../ui/widgets.js";

/** @import { Account } from "./page.js" */

const EFFECT =
  "All calls to and from them are barred, except emergency calls and their callbacks. They cannot lift this.";

/** @param {Account} account */
export function suspendButton({ subscriber, patch }) {
  const action = () => patch("The subscriber is suspended.", () => ({ suspended: true }));
  const ask = () =>
    dialog(
      { title: `Suspend ${displayName(subscriber)}?`, confirm: "Suspend", dangerous: true, action },
      h(
        "p",
        {},
        EFFECT,
        " A call that is already up goes on. Their settings are kept for when you resume the service.",
      ),
    );
  return !subscriber.suspended && button("Suspend", ask, { scope: "provision" });
}

/** @param {Account} account */
export function suspensionNotice({ subscriber, patch }) {
  if (!subscriber.suspended) return null;
  const resume = () => patch("The service is resumed.", () => ({ suspended: false }));
  const text = [h("strong", {}, "Suspended. "), EFFECT];
  return notice("bad", text, button("Resume", resume, { scope: "provision" }));
}
