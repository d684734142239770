// @ts-check
// What surrounds every page: the navigation, the search box and the account.

import { time } from "./format.js";
import { importPage } from "./pages/import.js";
import { overviewPage } from "./pages/overview.js";
import { subscribersPage } from "./pages/subscribers.js";
import { tracesPage } from "./pages/traces.js";
import { currentRoute, go, href } from "./route.js";
import { rulesPage } from "./rules/page.js";
import * as session from "./session.js";
import { subscriberPage } from "./subscriber/page.js";
import { testerPage } from "./tester/page.js";
import { h } from "./ui/dom.js";
import { icon } from "./ui/icons.js";
import { themeButton } from "./ui/theme.js";
import { brand, button, card, empty, heading } from "./ui/widgets.js";

/**
 * @typedef {object} Section
 * @property {string} step
 * @property {string} title
 * @property {import("./ui/icons.js").Icon} icon
 * @property {string} scope
 * @property {(steps: string[], query: URLSearchParams) => Child} page It may give the page that is shown, to keep it.
 */

/** @type {Section[]} */
const SECTIONS = [
  {
    step: "subscribers",
    title: "Subscribers",
    icon: "person",
    scope: "read",
    page: ([id, tab], query) => (id ? subscriberPage(id, tab) : subscribersPage(query.get("q") ?? "")),
  },
  {
    step: "try",
    title: "Try a call",
    icon: "phone",
    scope: "evaluate",
    page: ([tab], query) => testerPage(tab, query),
  },
  { step: "rules", title: "Rules and profiles", icon: "bar", scope: "read", page: rulesPage },
  { step: "import", title: "Import and export", icon: "upload", scope: "read", page: importPage },
  { step: "overview", title: "Overview", icon: "pulse", scope: "read", page: overviewPage },
  { step: "traces", title: "Traced calls", icon: "trace", scope: "mcid", page: ([tab]) => tracesPage(tab) },
];

export function shell() {
  const [nav, main] = [h("nav", { "aria-label": "Sections" }), h("main", { tabindex: "-1" })];
  const search = searchBox();
  const menu = menuButton();
  // The link of the page that is shown changes no address.
  nav.addEventListener("click", () => (menu.ariaExpanded = "false"));
  const node = h(
    "div.shell",
    {},
    h("button.skip", { onclick: () => main.focus() }, "Skip to the page"),
    h("aside", {}, brand(), nav, account()),
    h("div.workspace", {}, h("header.top", {}, menu, search.node, themeButton()), main),
  );

  function showRoute() {
    const { steps, query } = currentRoute();
    const home = SECTIONS.find(({ scope }) => session.can(scope)) ?? SECTIONS[0];
    const section = SECTIONS.find(({ step }) => step === steps[0]) ?? home;
    document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
    menu.ariaExpanded = "false";
    document.title = `${section.title} · simservd`;
    nav.replaceChildren(...SECTIONS.map((each) => link(each, each === section)));
    const page = session.can(section.scope) ? section.page(steps.slice(1), query) : forbidden(section);
    if (page instanceof Node && page.isConnected) return;
    search.input.value = query.get("q") ?? "";
    main.replaceChildren(h("div.stack", {}, page));
    scrollTo(0, 0);
    main.focus({ preventScroll: true });
  }
  return { node, showRoute };
}

/** @type {(section: Section, isCurrent: boolean) => Node} */
function link(section, isCurrent) {
  const why = session.lacks(section.scope);
  const attributes = { href: href([section.step]), "aria-current": isCurrent && "page", title: why };
  return h("a", attributes, icon(section.icon), h("span", {}, section.title), why && icon("lock"));
}

/** @param {Section} section */
function forbidden({ title, scope }) {
  const command = h("code", {}, `simservd token --scope ${scope}`);
  const advice = [session.lacks(scope), " An administrator can make one with ", command, "."];
  return [heading(title), card(null, empty("lock", "Your token does not open this page", advice))];
}

/** Opens the navigation, on a screen that is too narrow to show it always. */
function menuButton() {
  function onclick() {
    node.ariaExpanded = String(node.ariaExpanded !== "true");
    if (node.ariaExpanded === "true") document.querySelector("aside")?.querySelector("a")?.focus();
  }
  const node = h("button.button.quiet.menu", { "aria-label": "Menu", onclick }, icon("menu"));
  return node;
}

function searchBox() {
  const input = h("input", {
    id: "search",
    type: "search",
    "aria-label": "Find a subscriber",
    "aria-keyshortcuts": "/",
    placeholder: session.lacks("read") ?? "Find by name, number, SIP address, IMSI or id",
    autocomplete: "off",
    spellcheck: "false",
    disabled: !session.can("read"),
  });
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    go(href(["subscribers"], { q: input.value.trim() }));
  };
  const node = h(
    "form.search",
    { role: "search", onsubmit },
    icon("search"),
    input,
    h("kbd", { "aria-hidden": "true" }, "/"),
  );
  return { node, input };
}

function account() {
  const { subject, scopes, expires, version } = session.current();
  return h(
    "div.account",
    { title: `Signed in until ${time(expires)}, to simservd ${version}` },
    h("div", {}, h("strong", {}, subject), h("small", {}, scopes.join(", "))),
    button("Sign out", () => session.end(), { kind: "quiet" }),
  );
}

addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof Element && event.target.closest("input, textarea, select, dialog");
  const search = document.getElementById("search");
  if (
    event.key !== "/" ||
    event.ctrlKey ||
    event.metaKey ||
    isTyping ||
    !(search instanceof HTMLInputElement)
  )
    return;
  event.preventDefault();
  search.focus();
  search.select();
});
