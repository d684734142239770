// @ts-check
// Where a subscriber's devices are registered.

import { json } from "../api.js";
import { country, time } from "../format.js";
import { h } from "../ui/dom.js";
import { badge, card, empty, table } from "../ui/widgets.js";

/** @param {import("./page.js").Account} account */
export async function devicesTab({ path }) {
  /** @type {Page<Registration>} */
  const { items } = await json(path("/registrations"));
  if (!items.length) {
    return card(
      null,
      empty(
        "device",
        "No device is registered",
        "A phone appears here once the core network reports its registration.",
      ),
    );
  }
  const hint = "The latest first. Its network decides whether the subscriber counts as roaming.";
  return card(
    { title: "Registered devices", hint },
    table(["Device", "Where", "Registered", "Expires"], items.reverse().map(cells)),
  );
}

/** @param {Registration} registration */
function cells({ device, network, country: code, roaming, registered, expires }) {
  const place = [code && country(code), network && `(${network})`].filter(Boolean).join(" ");
  const where = h("div.badges", {}, roaming ? badge("Roaming", "warn") : badge("At home", "good"), place);
  return [device ? h("code", {}, device) : "Not named", where, time(registered), time(expires)];
}
