// @ts-check
// What each column of a file is taken for, and the choice of something else.

import { capital } from "../format.js";
import { fieldLabel } from "../subscriber/labels.js";
import { h } from "../ui/dom.js";
import { field, select } from "../ui/form.js";
import { card } from "../ui/widgets.js";

/** The columns that are offered, and the labels of those that are no setting of a subscriber. */
const CHOICES = new Map([
  ["msisdn", "Telephone number"],
  ["msisdn_list", "More numbers"],
  ["imsi", "IMSI"],
  ["impu", "SIP address"],
  ["id", "Subscriber’s id"],
  ["name", "Name"],
  ["first_name", "First name"],
  ["last_name", "Last name"],
  ["suspended", "Suspended"],
  ["baoc", "Bar all outgoing calls"],
  ["boic", "Bar international calls"],
  ["boic_exhc", "Bar international calls, except to home"],
  ["baic", "Bar all incoming calls"],
  ["bic_roam", "Bar incoming calls when roaming"],
  ["acr", "Bar withheld numbers"],
  ["cfu", "Forward all calls"],
  ["cfb", "Forward when busy"],
  ["cfnry", "Forward when there is no answer"],
  ["cfnrc", "Forward when not reachable"],
  ["cfnl", "Forward when not registered"],
  ["profile", null],
  ["ut.username", null],
  ["ut.password", null],
  ["barring.password", null],
  ["barring.operator_rules", null],
]);

/** @typedef {{ ignore: HTMLInputElement, columns: HTMLInputElement }} Options */

/**
 * @param {ImportReport} report
 * @param {Options} options The import's fields, which a choice is written to.
 * @param {() => unknown} preview Checks the file again.
 */
export function columnsCard(report, options, preview) {
  const fields = report.columns.map(({ heading, member, note }) => {
    const members = new Set([...CHOICES.keys(), ...(member ? [member] : [])]);
    /** @type {[string, string][]} */
    const choices = [...members].map((name) => [name, CHOICES.get(name) ?? fieldLabel(name)]);
    const isOpen = !member && note !== "as asked" && !report.skipped?.includes(heading);
    if (isOpen) choices.unshift(["?", "Choose…"]);
    const control = select(heading, [["", "Leave out"], ...choices], isOpen ? "?" : (member ?? ""));
    control.addEventListener("change", () => {
      choose(options, heading, control.value);
      preview();
    });
    return field(heading, control, note && capital(note));
  });
  const head = { title: "Columns", hint: "What each is taken for. A change checks the file again." };
  return fields.length > 0 && card(head, h("div.padded", {}, h("div.pair", {}, fields)));
}

/** @type {(options: Options, heading: string, member: string) => void} */
function choose({ ignore, columns }, heading, member) {
  // The server compares headings by their letters and digits, and splits both lists at commas.
  const name = heading.replace(/[,=]/g, " ").trim();
  /** @type {(list: HTMLInputElement, entry: string) => void} */
  function replaceEntry(list, entry) {
    const others = list.value.split(",").filter((old) => old.split("=")[0].trim() !== name);
    list.value = [...others, entry].filter(Boolean).join(",");
  }
  replaceEntry(ignore, member ? "" : name);
  replaceEntry(columns, member && `${name}=${member}`);
}
