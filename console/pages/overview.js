// @ts-check
// The state of this node, and the users whom it was asked about but does not know.

import { findSubscribers, json, request, subscriberPath, etagOf } from "../api.js";
import { count, time } from "../format.js";
import { dialled, displayName, plain } from "../numbers.js";
import { go, href } from "../route.js";
import { createSubscriber } from "../subscriber/editor.js";
import { subscriberPicker } from "../subscriber/picker.js";
import { h } from "../ui/dom.js";
import { dialog } from "../ui/form.js";
import { reloadable } from "../ui/loading.js";
import { badge, button, card, empty, heading, row, table, toast } from "../ui/widgets.js";

const ENGINES = { embedded: "Embedded", postgres: "PostgreSQL" };
const PEERS = { hss: "HSS", bsf: "BSF" };
const LISTENERS = { sip: "A SIP request", ut: "Call settings (Ut)" };

export function overviewPage() {
  const { node, reload } = reloadable(async () => {
    /** @type {Overview} */
    const overview = await json("/overview");
    return [figures(overview), health(overview), await unknownUsers(overview.unknown_users)];
  });
  return [heading("Overview", "How this server is doing.", button("Refresh", reload)), node];
}

/** @param {Overview} overview */
function figures({ subscribers, rulesets, profiles, version }) {
  /** @type {(label: string, value: number | string | null) => Child} */
  const figure = (label, value) =>
    h("div", {}, h("dt", {}, label), h("dd", {}, value?.toLocaleString("en") ?? "Unknown"));
  return h(
    "dl.figures",
    {},
    figure("Subscribers", subscribers),
    figure("Operator rule sets", rulesets),
    figure("Profiles", profiles),
    figure("Version", version),
  );
}

/** @param {Overview} overview */
function health({ store, sip, gba, diameter }) {
  const storeRow = row(
    "Store",
    [ENGINES[store.engine], store.problem && `: ${store.problem}`],
    store.ready ? badge("Ready", "good") : badge("Not ready", "bad"),
  );
  const peerRows = diameter.map(({ peer, connected }) =>
    connected
      ? row(PEERS[peer], "Over Diameter, for phones that sign in with their SIM.", badge("Connected", "good"))
      : row(PEERS[peer], "Phones that need it cannot sign in with their SIM.", badge("Not connected", "bad")),
  );
  const withoutPeers = row(
    "HSS",
    gba
      ? "Only a SIM whose keys are stored here can sign in."
      : "Signing in with a SIM (GBA) is off, so a phone needs a password or a proxy that vouches for it.",
    badge("Not set up"),
  );
  return card({ title: "State" }, storeRow, sipRow(sip), peerRows.length ? peerRows : withoutPeers);
}

/** @param {Overview["sip"]} sip */
function sipRow({ enabled, address, last_request }) {
  if (!enabled) return row("SIP", "This node bars and forwards no calls.", badge("Off"));
  if (last_request)
    return row(
      "SIP",
      `On ${address}. The last request came on ${time(last_request)}.`,
      badge("In use", "good"),
    );
  const advice = `On ${address}. Nothing has come since the start. Check that the core sends calls here.`;
  return row("SIP", advice, badge("No requests yet", "warn"));
}

/** @param {UnknownUser[]} users */
async function unknownUsers(users) {
  const head = {
    title: "Requests for unknown users",
    hint: "No rule applies to their calls, and their call settings fail. Often a subscriber lacks one of their identities.",
  };
  if (!users.length) return card(head, empty("check", "None lately", "They appear here as they come."));
  const rows = users.map(async ({ time: when, listener, identity, count: times }) => [
    identity === null ? "Not named" : plain(identity),
    LISTENERS[listener],
    `${time(when)}${times > 1 ? ` (${count(times, "time")})` : ""}`,
    identity !== null && (await remedies(identity)),
  ]);
  return card(head, table(["User", "Request", "Last seen", ""], await Promise.all(rows)));
}

/** @param {string} identity As the request had it. A Digest user name need not be an identity. */
async function remedies(identity) {
  if (!/^(sips?|tel):\S+$|^[^\s@]+@[^\s@]+$/i.test(identity)) return null;
  const [holder] = await findSubscribers(identity);
  if (holder)
    return h("a", { href: href(["subscribers", holder.id]) }, `Now known as ${displayName(holder)}`);
  const options = { scope: "provision", about: plain(identity) };
  return h(
    "div.actions",
    {},
    button("Add as a subscriber", () => createSubscriber(identity), options),
    button("Add to a subscriber", () => askForHolder(dialled(identity)), options),
  );
}

/** @param {string} identity */
function askForHolder(identity) {
  const picker = subscriberPicker("Subscriber", "A name, number or id.");
  async function action() {
    const chosen = await picker.chosen();
    if (!chosen) throw new Error("No subscriber has this name, number or id.");
    const path = subscriberPath(chosen.id);
    const current = await request(path);
    /** @type {Subscriber} */
    const { identities } = await current.json();
    const headers = { "If-Match": etagOf(current) };
    await request(path, { method: "PATCH", json: { identities: [...identities, identity] }, headers });
    go(href(["subscribers", chosen.id, "identities"]));
    toast(`${plain(identity)} added.`);
  }
  dialog(
    { title: "Add to a subscriber", confirm: "Add", action },
    h("p", {}, `Whoever has the identity ${identity} will be served as this subscriber.`),
    picker.node,
  );
}
