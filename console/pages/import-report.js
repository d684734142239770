// @ts-check
// What an import did, or would do.

import { capital, count } from "../format.js";
import { href } from "../route.js";
import { h } from "../ui/dom.js";
import { badge, button, card, notice, table } from "../ui/widgets.js";
import { changedValues } from "./import-values.js";

/**
 * @param {ImportReport} report
 * @param {() => unknown} [write] Carries out what a preview shows.
 */
export function reportCards(report, write) {
  const { created, updated, unchanged, invalid, errors, changes } = report;
  const figures = Object.entries({
    New: created,
    Changed: updated,
    Unchanged: unchanged,
    "With errors": invalid,
  });
  const figure = (/** @type {[string, number]} */ [label, n]) =>
    h("div", {}, h("dt", {}, label), h("dd", {}, n.toLocaleString("en")));
  const remark = (/** @type {ImportRemark} */ { row, file, column, detail }) => [
    file ?? String(row),
    column ?? "",
    capital(detail),
  ];
  const changeRows = changes.map(({ row, id, effect, fields, values }) => [
    String(row),
    id,
    effect === "created" ? badge("New", "good") : changedValues(fields, values),
  ]);
  return [
    write && conclusion(report, write),
    report.skipped && notice("plain", `Skipped: ${report.skipped.join(", ")}.`),
    report.notes.map((note) => notice("plain", `${capital(note)}.`)),
    h("dl.figures", {}, figures.map(figure)),
    listing(
      "Rows with errors",
      [errors[0]?.file ? "File" : "Row", "Column", "What is wrong"],
      errors.map(remark),
      invalid,
    ),
    listing("Warnings", ["Row", "Column", "What to check"], report.warnings.map(remark), 0),
    listing("What would change", ["Row", "Subscriber", "Change"], changeRows, created + updated),
  ];
}

/** @type {(report: ImportReport, write: () => unknown) => Child} */
function conclusion({ written, rows, created, updated, invalid, warnings }, write) {
  const [changing, faulty] = [count(created + updated, "subscriber"), `${count(invalid, "row")} with errors`];
  if (written) {
    const list = h("a.button", { href: href(["subscribers"]) }, "See the subscribers");
    return notice("good", `Imported ${changing}${invalid ? `, and left out ${faulty}` : ""}.`, list);
  }
  if (!rows) return notice("warn", "This file has no rows of subscribers.");
  if (!(created + updated)) {
    return invalid
      ? notice("warn", `Nothing to import: the file has ${faulty}.`)
      : notice("good", "Nothing to import: every row is already stored.");
  }
  if (!invalid)
    return notice(
      warnings.length ? "warn" : "plain",
      `Every row is valid${warnings.length ? ", but read the warnings first" : ""}. Nothing is written yet.`,
      button(`Import ${changing}`, write, { kind: "primary" }),
    );
  const advice = `Nothing is written yet. Correct the file and choose it again, or leave out ${faulty}.`;
  return notice("warn", advice, button(`Skip errors and import ${changing}`, write, { kind: "primary" }));
}

/** @type {(title: string, headings: string[], rows: Child[][], total: number) => Child} */
function listing(title, headings, rows, total) {
  const hint =
    total > rows.length && `The first ${rows.length.toLocaleString("en")} of ${count(total, "row")}.`;
  return (
    rows.length > 0 && card({ title, hint }, h("div.scrolling", { tabindex: "0" }, table(headings, rows)))
  );
}
