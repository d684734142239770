// @ts-check
// The records of malicious call identification, and who has read them.

import { json, request } from "../api.js";
import { capital, count, instant, time } from "../format.js";
import { plain } from "../numbers.js";
import { href } from "../route.js";
import { download, fill, h } from "../ui/dom.js";
import { field, form, input, submit, text } from "../ui/form.js";
import { loading, pagedTable } from "../ui/loading.js";
import { badge, button, card, empty, heading, tabs } from "../ui/widgets.js";

const TRIGGERS = {
  permanent: "Every call is traced",
  reinvite: "Asked for during the call",
  "service-uri": "Asked for after the call",
  unanswered: "Not answered",
};

const LABELS = new Map([
  ["call_id", "Call-ID"],
  ["request_uri", "Request-URI"],
  ["id", "Record"],
]);

/** @param {string} [tab] */
export function tracesPage(tab) {
  const isAudit = tab === "audit";
  return [
    heading(
      "Traced calls",
      "Who called a subscriber with malicious call identification (MCID), even from a withheld number.",
    ),
    tabs([
      { title: "Records", href: href(["traces"]), isCurrent: !isAudit },
      { title: "Who has looked", href: href(["traces", "audit"]), isCurrent: isAudit },
    ]),
    isAudit ? loading(audit) : search(),
  ];
}

/** Reads nothing until it is asked to, since each reading is audited. */
function search() {
  const result = h(
    "div",
    {},
    card(
      null,
      empty("trace", "Search to see records", "Each search is written to the audit, under your name."),
    ),
  );
  const fields = [
    field("Called number", input("served_user", { placeholder: "Everyone" })),
    field("From", input("from", { type: "datetime-local" })),
    field("Until", input("to", { type: "datetime-local" })),
  ];
  /** @param {FormData} data */
  function show(data) {
    const query = {
      served_user: text(data, "served_user"),
      from: instant(text(data, "from")),
      to: instant(text(data, "to")),
    };
    fill(
      result,
      loading(() => records(query)),
    );
  }
  return [card(null, h("div.padded.inline", {}, form(show, fields, submit("Show records")))), result];
}

/** @param {Query} query */
async function records(query) {
  const headings = ["Time", "Called", "Caller", "Why it was traced", ""];
  const rows = await pagedTable(
    headings,
    (after) => json("/mcid/records", { query: { ...query, after } }),
    cells,
  );
  if (!rows)
    return card(
      null,
      empty("trace", "No traced calls", "Only calls to a subscriber whose call tracing is on are recorded."),
    );
  const action = button("Download CSV", () => downloadAll(query), { icon: "download" });
  return card({ title: "Records", hint: "The oldest first.", action }, rows);
}

/** @param {CallRecord} record */
function cells(record) {
  const known = [...record.asserted_identities, record.identity_response?.orig_party_identity ?? []].flat();
  const caller = [
    known.map((identity) => h("div", {}, plain(identity.replace(/^<([^<>]*)>$/, "$1")))),
    !known.length && [h("div", {}, record.from), badge("Not verified", "warn")],
    /\b(id|header|user)\b/i.test(record.privacy ?? "") && badge("Withheld", "warn"),
  ];
  const called = [h("div", {}, plain(record.served_user)), h("div.hint", {}, record.subscriber)];
  const more = button("Details", () => showDetails(record), { kind: "quiet", about: record.id });
  return [time(record.time), called, caller, TRIGGERS[record.invoked_by], more];
}

/** @param {CallRecord} record */
function showDetails(record) {
  const close = h(
    "div.actions",
    {},
    button("Close", () => node.close()),
  );
  const title = "Traced call";
  /** @type {HTMLDialogElement} */
  const node = h(
    "dialog.wide.stack",
    { "aria-label": title, onclose: () => node.remove() },
    h("h2", {}, title),
    facts(record),
    close,
  );
  document.body.append(node);
  node.showModal();
}

/** @type {(members: object) => HTMLElement} */
function facts(members) {
  const shown = Object.entries(members).filter(([, value]) => value !== null && String(value));
  const worded = (/** @type {any} */ value) =>
    Array.isArray(value) ? value.join("\n") : typeof value === "object" ? facts(value) : String(value);
  return h(
    "dl.facts",
    {},
    shown.map(([name, value]) => [
      h("dt", {}, LABELS.get(name) ?? capital(`${name.replaceAll("_", " ")} `)),
      h("dd", {}, worded(value)),
    ]),
  );
}

/** @param {Query} query */
async function downloadAll(query) {
  const parts = [];
  let after = null;
  do {
    const response = await request("/mcid/records", {
      query: { ...query, format: "csv", limit: 1000, after },
    });
    // Each page has the header row. The first goes as bytes, which keeps a byte order mark.
    parts.push(after ? (await response.text()).replace(/^[^\n]*\n/, "") : await response.blob());
    after = response.headers.get("Next-Cursor");
  } while (after);
  download("traced-calls.csv", new Blob(parts, { type: "text/csv" }));
}

async function audit() {
  /** @param {Audit} entry */
  const entryCells = (entry) => [
    time(entry.time),
    entry.subject,
    h("code", {}, entry.request),
    count(entry.records.length, "record"),
  ];
  const rows = await pagedTable(
    ["Time", "Who", "Request", "Shown"],
    (after) => json("/mcid/audit", { query: { after } }),
    entryCells,
  );
  return card(
    null,
    rows ??
      empty("clock", "Nobody has looked", "Each reading of the records, and each backup, appears here."),
  );
}
