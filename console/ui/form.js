// @ts-check
// Forms, and the dialogs that hold them.

import { messageOf, Refusal } from "../api.js";
import { fill, h } from "./dom.js";
import { button, notice } from "./widgets.js";

/** @import { Attributes } from "./dom.js" */

let serial = 0;

/** @type {(name: string, attributes?: Attributes) => HTMLInputElement} */
export const input = (name, attributes) =>
  h("input", { name, autocomplete: "off", spellcheck: "false", ...attributes });

/** @type {(name: string, options: [value: string, label: string][], chosen?: string | null) => HTMLSelectElement} */
export function select(name, options, chosen) {
  return h(
    "select",
    { name },
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );
}

/** @type {(label: string, control: HTMLElement, hint?: Child) => HTMLElement} */
export function field(label, control, hint) {
  const id = (control.id = `field-${++serial}`);
  if (hint) control.setAttribute("aria-describedby", `${id}-hint`);
  return h(
    "div.field",
    {},
    h("label", { for: id }, label),
    control,
    hint && h("p.hint", { id: `${id}-hint` }, hint),
  );
}

/** @type {(label: string, name: string, checked: boolean, value?: string) => HTMLElement} */
export function checkbox(label, name, checked, value) {
  return h("label.check", {}, h("input", { type: "checkbox", name, checked, value }), label);
}

/** @param {string} label */
export const submit = (label) => h("button.button.primary", { type: "submit" }, label);

/** @type {(data: FormData, name: string) => string} */
export const text = (data, name) => String(data.get(name) ?? "").trim();

/**
 * A form that shows why `action` failed, and moves to the field that the server names.
 * @type {(action: (data: FormData) => unknown, fields: Child, buttons: Child) => HTMLFormElement}
 */
export function form(action, fields, buttons) {
  const problem = h("div.problem");
  const node = h("form.form", { onsubmit }, fields, problem, h("div.actions", {}, buttons));
  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    fill(problem);
    node.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
    try {
      await action(new FormData(node));
    } catch (error) {
      fill(problem, notice("bad", messageOf(error)));
      const name = error instanceof Refusal && error.problem.field?.replace(/\[.*/, "");
      const culprit = name && node.elements.namedItem(name);
      if (culprit instanceof HTMLElement) {
        culprit.ariaInvalid = "true";
        culprit.focus();
      }
      problem.scrollIntoView({ block: "nearest" });
    } finally {
      node.ariaBusy = null;
    }
  }
  return node;
}

/**
 * A modal form, which stays open if `action` fails.
 * @param {{ title: string, confirm: string, dangerous?: boolean, action: (data: FormData) => unknown }} options
 * @param {Child[]} fields
 */
export function dialog({ title, confirm, dangerous, action }, ...fields) {
  const opener = document.activeElement?.getAttribute("data-key");
  const accept = submit(confirm);
  if (dangerous) accept.classList.add("danger");
  /** @param {FormData} data */
  async function finish(data) {
    await action(data);
    node.close();
  }
  function onclose() {
    node.remove();
    // The page has been drawn again, so the browser cannot go back to the button by itself.
    const successor = opener && document.querySelector(`[data-key="${CSS.escape(opener)}"]`);
    if (successor instanceof HTMLElement) successor.focus();
  }
  const body = form(finish, fields, [button("Cancel", () => node.close()), accept]);
  const node = h("dialog", { "aria-label": title, onclose }, h("h2", {}, title), body);
  document.body.append(node);
  node.showModal();
}
