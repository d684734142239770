// @ts-check
// Judges a SIP request that is pasted from a capture, a log or a ticket.

import { instant } from "../format.js";
import { fill, h } from "../ui/dom.js";
import { field, form, input, submit, text } from "../ui/form.js";
import { placeholder } from "../ui/loading.js";
import { card, empty } from "../ui/widgets.js";
import { evaluate, party } from "./call.js";
import { TIME_HINT } from "./todays-rules.js";
import { explain } from "./verdict.js";

/** @param {Network} network */
export function pasteTester({ executes }) {
  const invitation = card(
    null,
    empty(
      "phone",
      "What does the server do with it?",
      "Paste a request to see the verdict, and which rule decides.",
    ),
  );
  const result = h("div.stack", { "aria-live": "polite" }, invitation);
  /** @param {FormData} data */
  async function run(data) {
    // An old verdict must not stand beside a new question.
    fill(result, placeholder());
    try {
      fill(result, await answer(String(data.get("message")), instant(text(data, "at")), executes));
      result.firstElementChild?.scrollIntoView({ block: "nearest" });
    } catch (error) {
      fill(result, invitation);
      throw error;
    }
  }
  const message = h("textarea.message", { name: "message", rows: "14", required: true, spellcheck: "false" });
  const fields = [
    field(
      "SIP message",
      message,
      "As Wireshark, sngrep, ngrep, a log or a ticket has it. Text around it does no harm.",
    ),
    field("Time of the call", input("at", { type: "datetime-local" }), TIME_HINT),
  ];
  return h(
    "div.columns",
    {},
    card(null, h("div.padded", {}, form(run, fields, submit("Try the message")))),
    result,
  );
}

/** @type {(request: string, at: string | undefined, executes: Executes) => Promise<Child>} */
async function answer(request, at, executes) {
  const decision = await evaluate(request, { at });
  const served = decision.served_user ? await party(decision.served_user) : { uri: "", name: "this server" };
  const direction = decision.case?.startsWith("orig") ? "outgoing" : "incoming";
  const kind = /\b(INVITE|MESSAGE) \S+ SIP\/2\.0/.exec(request)?.[1] === "MESSAGE" ? "message" : "";
  const side = `A request passes each side by itself. This one is judged for ${served.name} alone.`;
  return [
    await explain([{ party: served, direction, request, decision }], kind, executes),
    decision.served_user && h("p.hint", {}, side),
  ];
}
