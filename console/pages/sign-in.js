// @ts-check
// The page that asks for a token.

import { capital } from "../format.js";
import { remember } from "../session.js";
import { h } from "../ui/dom.js";
import { checkbox, field, form, input, submit, text } from "../ui/form.js";
import { brand, notice } from "../ui/widgets.js";

/** @type {(signIn: (token: string) => Promise<void>, reason?: string) => HTMLElement} */
export function signInPage(signIn, reason) {
  const advice = [
    "Make one on the server with",
    h("code.block", {}, "simservd token --scope provision,evaluate --subject NAME --ttl 30d"),
  ];
  const token = field("Token", input("token", { type: "password", required: true }), advice);
  const ended = reason ? notice("warn", capital(reason)) : null;
  /** @param {FormData} data */
  async function enter(data) {
    ended?.remove();
    const typed = text(data, "token").replace(/^Bearer +|^.*#token=/i, "");
    await signIn(typed);
    if (data.has("remember")) remember(typed);
  }
  const panel = h(
    "section.card",
    {},
    h("h1", {}, "Sign in to the console"),
    ended,
    form(enter, [token, checkbox("Stay signed in on this computer", "remember", false)], submit("Sign in")),
  );
  return h("main.sign-in", {}, brand(), panel);
}
