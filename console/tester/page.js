// @ts-check
// The form of "Try a call". What is tried is in the address, so a colleague can be sent the link.

import { json } from "../api.js";
import { country, instant } from "../format.js";
import { href } from "../route.js";
import { fill, h } from "../ui/dom.js";
import { checkbox, field, form, input, select, submit, text } from "../ui/form.js";
import { loading, placeholder } from "../ui/loading.js";
import { card, disclosure, empty, heading, tabs } from "../ui/widgets.js";
import { follow, party } from "./call.js";
import { pasteTester } from "./paste.js";
import { TIME_HINT } from "./todays-rules.js";
import { explain } from "./verdict.js";

/** @type {[string, string][]} */
const KINDS = [
  ["", "Voice call"],
  ["video", "Video call"],
  ["message", "Message"],
];

/** @type {(tab: string | undefined, query: URLSearchParams) => Child} */
export function testerPage(tab, query) {
  const summary =
    "See what the server would do with a call under today's rules, and why. No phone rings, and nothing changes.";
  const isPaste = tab === "paste";
  return [
    heading("Try a call", summary),
    tabs([
      { title: "Describe a call", href: href(["try"]), isCurrent: !isPaste },
      { title: "Paste a SIP message", href: href(["try", "paste"]), isCurrent: isPaste },
    ]),
    loading(async () => (isPaste ? pasteTester : tester)(await json("/network"), query)),
  ];
}

/** @type {(network: Network, query: URLSearchParams) => Child} */
function tester(network, query) {
  const result = h("div.stack", { "aria-live": "polite" });
  const invitation = () =>
    card(
      null,
      empty(
        "phone",
        "Who calls whom?",
        "Enter both numbers to see whether the call goes through, and which rule decides.",
      ),
    );
  /** @param {FormData} data */
  async function run(data) {
    history.replaceState(
      null,
      "",
      href(["try"], Object.fromEntries([...data.keys()].map((name) => [name, text(data, name)]))),
    );
    // An old verdict must not stand beside a new question.
    fill(result, placeholder());
    try {
      fill(result, await answer(network, data));
      result.firstElementChild?.scrollIntoView({ block: "nearest" });
    } catch (error) {
      fill(result, invitation());
      throw error;
    }
  }
  const question = form(run, fields(network, query), submit("Try the call"));
  fill(result, invitation());
  // The form can be submitted and focused only once it is in the page.
  setTimeout(() => {
    const blank = [...question.querySelectorAll("input")].find((each) => each.required && !each.value);
    if (blank) blank.focus();
    else if (question.isConnected) question.requestSubmit();
  });
  return h("div.columns.narrow-first", {}, card(null, h("div.padded", {}, question)), result);
}

/** @type {(network: Network, data: FormData) => Promise<Child>} */
async function answer({ visited, home_networks, executes }, data) {
  const get = (/** @type {string} */ name) => text(data, name);
  /** @param {string} code */
  function placeOf(code) {
    if (code === "home") return { visited: home_networks[0], words: "at home" };
    return code ? { visited: visited[code], words: `roaming in ${country(code)}` } : undefined;
  }
  const [caller, called, shared] = await Promise.all([
    party(get("from"), placeOf(get("from_in"))),
    party(get("to"), placeOf(get("to_in"))),
    get("as") ? party(get("as")) : undefined,
  ]);
  const details = { kind: get("kind"), withheld: data.has("withheld"), forwarded: data.has("forwarded") };
  const legs = await follow({ caller, called, shared }, details, instant(get("at")));
  return explain(legs, details.kind, executes);
}

/** @type {(network: Network, query: URLSearchParams) => Child} */
function fields({ visited, home_country }, query) {
  /** @type {[string, string][]} */
  const abroad = Object.keys(visited).map((code) => [
    code,
    `${country(code)}${code === home_country ? ", on another network" : ""}`,
  ]);
  abroad.sort(([, one], [, other]) => one.localeCompare(other, "en"));
  const place = (/** @type {string} */ name) =>
    select(name, [["", "Where last registered"], ["home", "At home"], ...abroad], query.get(name));
  const number = (/** @type {string} */ name, required = true) =>
    input(name, { value: query.get(name), required, placeholder: "Number or SIP address" });
  const more = disclosure(
    "More",
    h(
      "div.form",
      {},
      field("Calling from a shared number", number("as", false)),
      field("Time of the call", input("at", { type: "datetime-local", value: query.get("at") }), TIME_HINT),
      checkbox("Somebody else forwarded it", "forwarded", query.has("forwarded")),
    ),
  );
  more.toggleAttribute(
    "open",
    ["as", "at", "forwarded"].some((name) => query.has(name)),
  );
  return [
    field("From", number("from")),
    field("To", number("to")),
    checkbox("The caller withholds their number", "withheld", query.has("withheld")),
    field("Where the caller is", place("from_in")),
    field("Where the called party is", place("to_in")),
    field("Kind", select("kind", KINDS, query.get("kind"))),
    more,
  ];
}
