// @ts-check
// Addresses within the console, which are kept in the fragment: #/subscribers/alice/history.

/**
 * Leaves out what is empty. A space becomes %20, since the API keeps a plus sign as it is.
 * @param {Query} [query]
 */
export function queryString(query = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value ? `${name}=${encodeURIComponent(value)}` : [],
  );
  return pairs.length ? `?${pairs.join("&")}` : "";
}

/** @type {(steps: string[], query?: Query) => string} */
export const href = (steps, query) => `#/${steps.map(encodeURIComponent).join("/")}${queryString(query)}`;

export function currentRoute() {
  const [path, query = ""] = location.hash.replace(/^#\/?/, "").split("?");
  return { steps: path.split("/").map(decode), query: new URLSearchParams(query.replaceAll("+", "%2B")) };
}

/**
 * Shows the page at `address`, afresh if it is the current one.
 * @param {string} address
 */
export function go(address) {
  if (location.hash === address) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = address;
}

/** @param {string} step */
function decode(step) {
  try {
    return decodeURIComponent(step);
  } catch {
    return step;
  }
}
