// @ts-check
// Parts of a page that wait for the server.

import { messageOf } from "../api.js";
import { fill, h } from "./dom.js";
import { button, notice, table, tableRow } from "./widgets.js";

/**
 * A placeholder, and then what `render` gives, or the error with a way to try again.
 * Reloading keeps the old content until the new is there, and keeps the keyboard's place.
 * @param {(reload: () => Promise<void>) => Promise<Child>} render
 */
export function reloadable(render) {
  const node = h("div.stack", {}, placeholder());
  let latest = 0;
  async function reload() {
    const turn = ++latest;
    node.ariaBusy = "true";
    const content = await render(reload).catch((error) => failure(error, reload));
    if (turn !== latest) return;
    const key = node.contains(document.activeElement) && document.activeElement?.getAttribute("data-key");
    fill(node, content);
    node.ariaBusy = null;
    const successor = key && node.querySelector(`[data-key="${CSS.escape(key)}"]`);
    if (successor instanceof HTMLElement) successor.focus({ preventScroll: true });
  }
  reload();
  return { node, reload };
}

/** @param {Parameters<typeof reloadable>[0]} render */
export const loading = (render) => reloadable(render).node;

export const placeholder = () =>
  h("div.placeholder", { role: "status", "aria-label": "Loading" }, h("i"), h("i"), h("i"));

/** @type {(error: unknown, retry: () => unknown) => Child} */
export const failure = (error, retry) => notice("bad", messageOf(error), button("Try again", retry));

/**
 * A table that grows by a page at a time; null if it would be empty.
 * @template T
 * @param {string[]} headings
 * @param {(after: string | null) => Promise<Page<T>>} fetchPage
 * @param {(item: T) => Child[]} cells
 */
export async function pagedTable(headings, fetchPage, cells) {
  let page = await fetchPage(null);
  if (!page.items.length && !page.next) return null;
  const node = table(headings, page.items.map(cells));
  const footer = h("footer", { hidden: !page.next }, button("Show more", more));
  async function more() {
    page = await fetchPage(page.next);
    node.querySelector("tbody")?.append(...page.items.map((item) => tableRow(headings, cells(item))));
    footer.hidden = !page.next;
  }
  return [node, footer];
}
