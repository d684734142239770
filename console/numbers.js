// @ts-check
// Between what people type or read, and URIs. The server resolves national forms.

/**
 * A full number without its wrapping, and any other URI as it is.
 * @param {string} uri
 */
export const plain = (uri) => /^(?:tel:|sips?:(?=\+))([+\d*#().-]+)(?:[@;]|$)/i.exec(uri)?.[1] ?? uri;

/**
 * The identity by which people know a subscriber: a number, if they have one.
 * @param {Subscriber} subscriber
 */
export function mainIdentity({ identities }) {
  return (
    identities.find((uri) => uri.startsWith("tel:")) ??
    identities.find((uri) => plain(uri) !== uri) ??
    identities[0]
  );
}

/** @param {Subscriber} subscriber */
export const mainNumber = (subscriber) => plain(mainIdentity(subscriber));

/** @param {Subscriber} subscriber */
export const displayName = (subscriber) => subscriber.name ?? mainNumber(subscriber);

/**
 * The URI for anything that can be dialled.
 * @param {string} typed
 */
export function dialled(typed) {
  const text = typed
    .replace(/\p{Cf}/gu, "")
    .trim()
    .replace(/^<(.*)>$/, "$1");
  const keys = text.replace(/^tel:/i, "").replace(/[\s./()\p{Pd}]/gu, "");
  if (/^\+?[\d*#]+$/.test(keys)) return `tel:${keys.replaceAll("#", "%23")}`;
  if (/^(sips?|tel|urn):[^\s<>]+$/i.test(text)) return text;
  if (/^[^\s<>@]+@[^\s<>@]+$/.test(text)) return `sip:${text}`;
  throw new Error(`“${typed}” is not a telephone number or a SIP address.`);
}
