// @ts-check
// Import, always with a preview first, and export.

import { messageOf, Refusal, request } from "../api.js";
import { count } from "../format.js";
import * as session from "../session.js";
import { download, fill, h } from "../ui/dom.js";
import { field, form, input, submit } from "../ui/form.js";
import { icon } from "../ui/icons.js";
import { button, card, disclosure, empty, heading, notice } from "../ui/widgets.js";
import { columnsCard } from "./import-columns.js";
import { reportCards } from "./import-report.js";

export function importPage() {
  const exports = [
    button("Export CSV", () => exportAs("csv"), { icon: "download" }),
    button("Export JSON Lines", () => exportAs("jsonl"), { icon: "download" }),
  ];
  const why = session.lacks("provision");
  const body = why ? card(null, empty("lock", "Your token cannot import", why)) : importer();
  return [
    heading("Import and export", "You see what a file would change before anything is written.", exports),
    body,
  ];
}

/** @param {string} format */
async function exportAs(format) {
  download(`subscribers.${format}`, await (await request("/export", { query: { format } })).blob());
}

function importer() {
  /** @type {File | undefined} */
  let file;
  const [ignore, columns, sheet] = [input("ignore"), input("columns"), input("sheet")];
  const result = h("div.stack", { "aria-live": "polite" });
  const options = [
    field("Columns to ignore", ignore, "Their headings, separated by commas."),
    field("Columns by hand", columns, "Such as Handy=msisdn. Without a heading, 1=msisdn."),
    field("Sheet", sheet, "For a workbook with subscribers on several."),
  ];
  const preview = () =>
    run({
      ignore: ignore.value.trim(),
      columns: columns.value.trim(),
      sheet: sheet.value.trim(),
      dry_run: true,
      skip_invalid: true,
    });
  const settings = disclosure("Options", form(preview, h("div.pair", {}, options), submit("Check again")));
  const zone = dropZone((chosen) => {
    // Another file has other columns.
    if (file && file.name !== chosen.name) columns.value = "";
    file = chosen;
    preview();
  });
  const controls = h("fieldset", {}, card(null, h("div.padded.stack", {}, zone, settings)));

  /** @param {Query} query */
  async function run(query) {
    if (!file) throw new Error("Choose a file first.");
    const [label, bar] = [h("p", {}, `Sending ${file.name}…`), h("progress", { "aria-label": "Progress" })];
    fill(result, card(null, h("div.padded.stack", { "aria-live": "off" }, label, bar)));
    controls.disabled = true;
    try {
      const report = await upload(file, query, ({ rows, total }) => {
        label.textContent = total
          ? `Writing: ${rows.toLocaleString("en")} of ${count(total, "row")}`
          : `Checking: ${count(rows, "row")}`;
        if (total) bar.value = rows / total;
      });
      // The options are those of the preview, whatever has been typed since.
      fill(
        result,
        reportCards(report, () => run({ ...query, dry_run: false, skip_invalid: report.invalid > 0 })),
        !report.written && columnsCard(report, { ignore, columns }, preview),
      );
    } catch (error) {
      const report = error instanceof Refusal && error.problem.report;
      fill(
        result,
        notice("bad", messageOf(error), remedy(error)),
        report && report.rows > 0 && reportCards(report),
        report && columnsCard(report, { ignore, columns }, preview),
      );
    } finally {
      controls.disabled = false;
    }
  }

  /** @param {unknown} error */
  function remedy(error) {
    const message = messageOf(error);
    if (/\bsheets?\b|is a header|to map/.test(message)) settings.setAttribute("open", "");
    const unknown = [...message.matchAll(/unknown column "((?:[^"\\]|\\.)*)"/g)].map((match) => match[1]);
    if (!unknown.length) return null;
    return button(`Ignore ${unknown.length > 1 ? "these columns" : "this column"}`, () => {
      // The server compares headings by their letters and digits, and splits the list at commas.
      ignore.value = [ignore.value, ...unknown.map((name) => name.replace(/,|\\(u\{\w+\}|.)/g, " "))]
        .filter(Boolean)
        .join(",");
      return preview();
    });
  }
  return [controls, result];
}

/** @param {(file: File) => void} choose */
function dropZone(choose) {
  /** @type {HTMLInputElement} */
  const picker = h("input.unseen", { type: "file", name: "file", onchange: () => take(picker.files?.[0]) });
  const title = h("strong", {}, "Choose a file, or drop it here");
  const formats =
    "CSV, Excel, JSON, a database's table, or a zip of simservs documents. A list of numbers is enough.";
  /** @param {File | undefined} file */
  function take(file) {
    if (!file || picker.matches(":disabled")) return;
    title.textContent = file.name;
    choose(file);
    // So that the same file can be chosen again, once it is corrected.
    picker.value = "";
  }
  /** @param {DragEvent} event */
  function drag(event) {
    event.preventDefault();
    zone.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop") take(event.dataTransfer?.files[0]);
  }
  const listeners = { ondragover: drag, ondragleave: drag, ondrop: drag };
  const zone = h("label.drop", listeners, picker, icon("upload"), title, h("span.hint", {}, formats));
  return zone;
}

/** @type {(file: File, query: Query, onProgress: (progress: ImportProgress) => void) => Promise<ImportReport>} */
async function upload(file, query, onProgress) {
  const limit = session.current().import_bytes;
  if (file.size > limit)
    throw new Error(`This server takes files of up to ${Math.floor(limit / 2 ** 20)} MB. Split the file.`);
  await file
    .slice(0, 1)
    .arrayBuffer()
    .catch(() => {
      throw new Error("The file has changed or gone since you chose it. Choose it again.");
    });
  const response = await request("/import", {
    method: "POST",
    query,
    body: file,
    headers: { Accept: "application/x-ndjson" },
  });
  for await (const line of lines(response)) {
    const { progress, report, problem } = JSON.parse(line);
    if (problem) throw new Refusal(problem);
    if (report) return report;
    onProgress(progress);
  }
  throw new Error(
    "The connection broke before the end. An import goes on without it; check the file again to see what is left.",
  );
}

/**
 * The complete lines of a body, as they arrive and until it ends or breaks.
 * @param {Response} response
 */
async function* lines(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk; (chunk = await reader?.read().catch(() => null)) && !chunk.done;) {
    const parts = (rest + chunk.value).split("\n");
    rest = parts.pop() ?? "";
    yield* parts;
  }
}
