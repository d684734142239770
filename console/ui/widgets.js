// @ts-check
// The pieces that pages are made of.

import { messageOf } from "../api.js";
import { lacks } from "../session.js";
import { h } from "./dom.js";
import { icon } from "./icons.js";

/** @import { Icon } from "./icons.js" */

export const brand = () => h("div.brand", {}, h("img", { src: "/console/logo.svg", alt: "" }), "simservd");

/** @type {(title: string, summary?: Child, ...actions: Child[]) => HTMLElement} */
export function heading(title, summary, ...actions) {
  const text = h("div", {}, h("h1", {}, title), summary && h("div.summary", {}, summary));
  return h("header.heading", {}, text, h("div.actions", {}, actions));
}

/** @type {(head: { title: string, hint?: Child, action?: Child } | null, ...body: Child[]) => HTMLElement} */
export function card(head, ...body) {
  const text = head && h("div", {}, h("h2", {}, head.title), head.hint && h("p.hint", {}, head.hint));
  return h("section.card", {}, head && h("header", {}, text, head.action), body);
}

/** @type {(title: Child, detail: Child, ...controls: Child[]) => HTMLElement} */
export function row(title, detail, ...controls) {
  const text = h("div", {}, h("div.title", {}, title), detail && h("div.hint", {}, detail));
  return h("div.row", {}, text, h("div.actions", {}, controls));
}

/**
 * A button that is busy while its action runs, and reports its failure.
 * @param {string} label
 * @param {() => unknown} action
 * @param {{ kind?: "primary" | "quiet" | "danger", icon?: Icon, scope?: string, about?: string }} [options]
 *   It is disabled for a token without `scope`. `about` tells it from others with the same label.
 */
export function button(label, action, { kind, icon: symbol, scope, about } = {}) {
  const name = about && `${label}: ${about}`;
  const attributes = { class: `button ${kind ?? ""}`, "aria-label": name, "data-key": name ?? label };
  return control(attributes, scope, action, symbol && icon(symbol), label);
}

/**
 * A switch. It shows what is stored, so it moves only when the page is drawn again.
 * @type {(label: string, on: boolean, set: (on: boolean) => unknown, key?: string) => HTMLElement}
 */
export function toggle(label, on, set, key = label) {
  const attributes = {
    class: "switch",
    role: "switch",
    "aria-checked": String(on),
    "aria-label": label,
    "data-key": key,
  };
  return control(
    attributes,
    "provision",
    () => set(!on),
    h("span", { "aria-hidden": "true" }, on ? "On" : "Off"),
  );
}

/** @type {(text: string, tone?: Tone) => HTMLElement} */
export const badge = (text, tone = "plain") => h(`span.badge.${tone}`, {}, text);

/** @type {(tone: Tone, text: Child, ...actions: Child[]) => HTMLElement} */
export function notice(tone, text, ...actions) {
  const symbol = icon(tone === "good" ? "check" : "alert");
  return h(
    `div.notice.${tone}`,
    { role: tone === "bad" ? "alert" : null },
    symbol,
    h("p", {}, text),
    actions,
  );
}

/** @type {(symbol: Icon, title: string, text: Child, ...actions: Child[]) => HTMLElement} */
export function empty(symbol, title, text, ...actions) {
  return h("div.empty", {}, icon(symbol), h("h3", {}, title), h("p.hint", {}, text), actions);
}

/** @type {(headings: string[], rows: Child[][]) => HTMLElement} */
export function table(headings, rows) {
  const head = h(
    "thead",
    {},
    h(
      "tr",
      {},
      headings.map((text) => h("th", { scope: "col" }, text)),
    ),
  );
  return h(
    "div.table",
    {},
    h(
      "table",
      {},
      head,
      h(
        "tbody",
        {},
        rows.map((cells) => tableRow(headings, cells)),
      ),
    ),
  );
}

/**
 * A narrow screen has no room for columns, so there each cell shows its own heading.
 * @type {(headings: string[], cells: Child[]) => HTMLElement}
 */
export const tableRow = (headings, cells) =>
  h(
    "tr",
    {},
    cells.map((cell, index) => h("td", { "data-heading": headings[index] || null }, cell)),
  );

/** @type {(links: { title: string, href: string, isCurrent: boolean }[]) => HTMLElement} */
export function tabs(links) {
  const link = (/** @type {typeof links[0]} */ { title, href, isCurrent }) =>
    h("a", { href, "aria-current": isCurrent && "page", "data-key": href }, title);
  return h("nav.tabs", { "aria-label": "Views" }, links.map(link));
}

/** @type {(summary: string, ...content: Child[]) => HTMLElement} */
export const disclosure = (summary, ...content) => h("details", {}, h("summary", {}, summary), content);

/** @type {(text: string, tone?: Tone) => void} */
export function toast(text, tone = "good") {
  const node = notice(tone, text);
  document.getElementById("toasts")?.replaceChildren(node);
  setTimeout(() => node.remove(), tone === "bad" ? 12_000 : 4000);
}

/** @type {(attributes: import("./dom.js").Attributes, scope: string | undefined, action: () => unknown, ...content: Child[]) => HTMLButtonElement} */
function control(attributes, scope, action, ...content) {
  const why = scope && lacks(scope);
  const node = h(
    "button",
    { ...attributes, type: "button", disabled: Boolean(why), title: why, onclick },
    content,
  );
  async function onclick() {
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    try {
      await action();
    } catch (error) {
      toast(messageOf(error), "bad");
    } finally {
      node.ariaBusy = null;
    }
  }
  return node;
}
