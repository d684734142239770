// @ts-check
// The old and new values of what an import would change in one subscriber.

import { fieldLabel } from "../subscriber/labels.js";
import { h } from "../ui/dom.js";

const DOCUMENTS = new Map([
  ["simservs", "Call settings"],
  ["resource_lists", "Lists of contacts"],
]);

/** @type {(fields: string[], values: ImportValue[]) => Child} */
export function changedValues(fields, values) {
  return fields.map((field) => {
    const value = values.find((value) => value.field === field);
    const label = DOCUMENTS.get(field) ?? fieldLabel(field).replace(/^rules\./, "Rule ");
    return h("div", {}, value ? `${label}: ${words(value.from)} → ${words(value.to)}` : label);
  });
}

/** @type {(value: unknown) => string} */
function words(value) {
  if (Array.isArray(value)) return value.map(words).join(", ") || "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (value && typeof value === "object" && "identity" in value) return String(value.identity);
  return value ? String(value) : "none";
}
