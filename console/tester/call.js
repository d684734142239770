// @ts-check
// Follows an imagined call through the server: once for the caller, and once for the called party.

import { findSubscribers, json } from "../api.js";
import { dialled, mainIdentity, plain } from "../numbers.js";
import { can } from "../session.js";

/**
 * @typedef {object} Call What the SIP request says.
 * @property {string} from
 * @property {string} to
 * @property {string} [as] A shared identity that the caller uses.
 * @property {string} [kind] `voice`, `video` or `message`.
 * @property {boolean} [withheld]
 * @property {string} [privacy] The Privacy header, as an earlier pass has left it.
 * @property {boolean} [hidesFrom] An earlier pass has made From anonymous.
 * @property {boolean} [forwarded]
 *
 * @typedef {object} Party
 * @property {string} uri
 * @property {string} name
 * @property {Subscriber} [subscriber] Unknown to a token that cannot read.
 * @property {{ visited: string, words: string }} [place] Left out, where they are registered.
 *
 * @typedef {object} Leg One pass through the server.
 * @property {Party} party Whose services are applied.
 * @property {"outgoing" | "incoming"} direction
 * @property {string} request
 * @property {Decision} decision
 */

/** @type {(typed: string, place?: Party["place"]) => Promise<Party>} */
export async function party(typed, place) {
  // 112 is the emergency number, even if it is also somebody's id.
  const isShort = /^\d{1,6}$/.test(typed);
  const [subscriber] = can("read") ? await findSubscribers(isShort ? dialled(typed) : typed) : [];
  if (!subscriber) return { uri: dialled(typed), name: typed, place };
  // A rule may name one of a subscriber's identities, so the one that was typed is kept.
  const spelt = typed.replace(/[\s().-]/g, "");
  const number = subscriber.identities.find(
    (uri) => /\d{6}$/.test(spelt) && plain(uri).endsWith(spelt.replace(/^0+/, "")),
  );
  const uri =
    subscriber.identities.find((each) => each === typed || each === `sip:${typed}`) ??
    number ??
    mainIdentity(subscriber);
  return { uri, name: plain(uri), subscriber, place };
}

/**
 * The legs of a call, up to the one that ends it.
 * @param {{ caller: Party, called: Party, shared?: Party }} parties
 * @param {Omit<Call, "from" | "to" | "as">} details
 * @param {string} [at]
 */
export async function follow({ caller, called, shared }, details, at) {
  const call = { ...details, from: caller.uri, to: called.uri, as: shared?.uri };
  /** @type {[Party | undefined, Leg["direction"], Call][]} */
  const passes = [
    [caller, "outgoing", { ...call, forwarded: false }],
    [shared, "outgoing", { ...call, forwarded: false }],
    [called, "incoming", { ...call, from: (shared ?? caller).uri, as: undefined }],
  ];
  /** @type {Leg[]} */
  const legs = [];
  let hidden = {};
  for (const [party, direction, content] of passes) {
    if (!party) continue;
    const request = writeRequest(
      { ...content, ...hidden },
      `<${party.uri}>;sescase=${direction === "outgoing" ? "orig" : "term"}`,
    );
    const decision = await evaluate(request, { at, visited: party.place?.visited });
    legs.push({ party, direction, request, decision });
    if (decision.action !== "forward" || isEmergency(decision)) break;
    hidden = hiddenIn(decision.requests[0]);
  }
  return legs;
}

/**
 * What a request withholds as it leaves. The next pass must see that, or it would let in a caller whom
 * the network has made anonymous.
 * @param {string} request
 */
function hiddenIn(request) {
  const [head] = request.split("\r\n\r\n");
  return {
    privacy: /^Privacy: *(.*)$/im.exec(head)?.[1],
    hidesFrom: /^From:.*@anonymous\.invalid/im.test(head),
  };
}

/** @type {(call: Call, servedUser: string) => string} */
export function writeRequest({ from, to, as, kind, withheld, privacy, hidesFrom, forwarded }, servedUser) {
  const isMessage = kind === "message";
  const head = [
    `${isMessage ? "MESSAGE" : "INVITE"} ${to} SIP/2.0`,
    withheld || hidesFrom ? 'From: "Anonymous" <sip:anonymous@anonymous.invalid>' : `From: <${from}>`,
    `To: <${to}>`,
    `P-Asserted-Identity: <${from}>`,
    `P-Served-User: ${servedUser}`,
    as && `Additional-Identity: <${as}>`,
    privacy ? `Privacy: ${privacy}` : withheld && "Privacy: id",
    forwarded && "Diversion: <sip:unknown@unknown.invalid>;reason=unconditional",
    `Content-Type: ${isMessage ? "text/plain" : "application/sdp"}`,
  ];
  const body = isMessage
    ? ["Hello"]
    : ["v=0", "m=audio 9 RTP/AVP 0", ...(kind === "video" ? ["m=video 9 RTP/AVP 96"] : [])];
  return [...head.filter(Boolean), "", ...body, ""].join("\r\n");
}

/** @type {(request: string, query?: Query) => Promise<Decision>} */
export function evaluate(request, query) {
  return json("/evaluate", {
    method: "POST",
    query,
    body: request,
    headers: { "Content-Type": "message/sip" },
  });
}

/** @type {(decision: Decision, words: RegExp) => boolean} */
const notes = ({ trace }, words) =>
  trace.some(({ source, detail }) => source === "network" && words.test(detail));

/** @param {Decision} decision */
export const isEmergency = (decision) => notes(decision, /^an emergency/);

/** @param {Decision} decision */
export const isStranger = (decision) => notes(decision, /is not a subscriber here$/);
