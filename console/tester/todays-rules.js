// @ts-check
// Says that the tester cannot tell what happened in the past, and where that is to be found.

import { href } from "../route.js";
import { h } from "../ui/dom.js";
import { notice } from "../ui/widgets.js";

export const TIME_HINT = "Empty means now. Today's rules are used, whatever the time.";

/** @param {import("./call.js").Leg[]} legs */
export function todaysRulesNotice(legs) {
  const links = legs.map(
    ({ party: { subscriber, name } }) =>
      subscriber && [
        " ",
        h("a", { href: href(["subscribers", subscriber.id, "activity"]) }, `Activity of ${name}`),
        ".",
      ],
  );
  return notice("plain", [
    "This uses today's rules, so it cannot tell what happened to an earlier call.",
    links,
  ]);
}
