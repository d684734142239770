// @ts-check
// The token, which lives as long as the browser tab unless the user has it remembered, and what it allows.

const KEY = "simservd.token";

/** @type {Session | null} */
let session = null;
/** @type {(reason?: string) => void} */
let ended = () => {};

/** The token of a sign-in link. It leaves the address, so that it is not bookmarked or copied. */
export function takeLinkToken() {
  if (!location.hash.startsWith("#token=")) return null;
  const token = location.hash.slice("#token=".length);
  history.replaceState(null, "", location.pathname);
  return token;
}

export const token = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);

/**
 * Keeps the token for other tabs and later visits, until it expires or the user signs out.
 * @param {string} token
 */
export const remember = (token) => localStorage.setItem(KEY, token);

/** @type {(token: string, accepted: Session) => void} */
export function begin(token, accepted) {
  sessionStorage.setItem(KEY, token);
  session = accepted;
}

/** @param {string} [reason] */
export function end(reason) {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
  session = null;
  ended(reason);
}

/** @param {typeof ended} listener */
export function onEnd(listener) {
  ended = listener;
}

export function current() {
  if (!session) throw new Error("You are signed out.");
  return session;
}

/** @param {string} scope */
export const can = (scope) => session?.scopes.includes(scope) ?? false;

/**
 * Why the token cannot do what needs `scope`; undefined if it can.
 * @param {string} scope
 */
export const lacks = (scope) => (can(scope) ? undefined : `This needs a token with the scope “${scope}”.`);
