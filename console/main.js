// @ts-check
// Starts the console: the sign-in page, or the shell once a token is accepted.

import { json, messageOf } from "./api.js";
import { signInPage } from "./pages/sign-in.js";
import * as session from "./session.js";
import { shell } from "./shell.js";
import { applyTheme } from "./ui/theme.js";

const app = /** @type {HTMLElement} */ (document.getElementById("app"));

/** @type {(() => void) | null} */
let showRoute = null;

/** @param {string} token */
async function signIn(token) {
  if (!/^[\w.~+/=-]+$/.test(token))
    throw new Error("This is not a token. Paste the whole line, and nothing else.");
  session.begin(token, await json("/session", { token }));
  const view = shell();
  app.replaceChildren(view.node);
  showRoute = view.showRoute;
  showRoute();
}

/** @param {string} [reason] */
function showSignIn(reason) {
  showRoute = null;
  document.querySelectorAll("dialog").forEach((dialog) => dialog.remove());
  document.title = "Sign in · simservd";
  app.replaceChildren(signInPage(signIn, reason));
  app.querySelector("input")?.focus();
}

/** @param {string} token */
function resume(token) {
  signIn(token).catch((error) => session.end(messageOf(error)));
}

addEventListener("hashchange", () => {
  const token = session.takeLinkToken();
  if (token) resume(token);
  else showRoute?.();
});

applyTheme();
session.onEnd(showSignIn);
const token = session.takeLinkToken() ?? session.token();
if (token) resume(token);
else showSignIn();
