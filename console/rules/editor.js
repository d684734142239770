// @ts-check
// The dialog in which one of the operator's rules is written.

import { Refusal } from "../api.js";
import { h } from "../ui/dom.js";
import { checkbox, dialog, field, input, select, text } from "../ui/form.js";
import { disclosure, notice } from "../ui/widgets.js";

/** @import { Period, Rule } from "./card.js" */

/** @type {Rule} */
const NEW_RULE = { direction: "outgoing", action: "bar", enabled: true, text: "" };

const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

const CONDITIONS = {
  international: "Only calls to other countries",
  "international-exHC": "Only calls to other countries, except home",
  anonymous: "Only calls from withheld numbers",
  roaming: "Only while roaming",
  "communication-diverted": "Only calls that were forwarded",
  "other-identity": "Only people whom no other rule names",
};

/**
 * @param {object} options
 * @param {string} options.title
 * @param {string} options.whom Ends the sentence "It applies to…".
 * @param {Rule} [options.rule] Left out for a new one.
 * @param {"numbers" | "prefixes" | "periods"} [options.start] What a new rule's form asks for.
 * @param {(rule: Rule) => Promise<unknown>} options.save
 */
export function editRule({ title, whom, rule = NEW_RULE, start, save }) {
  // Only XML can give a rule both, and the form has room for one.
  const keepsParties = Boolean(rule.numbers && rule.prefixes);
  const [period, ...laterPeriods] = rule.periods ?? [];

  /** @param {FormData} data */
  async function action(data) {
    const otherMedia = (rule.media ?? []).filter((medium) => medium !== "video");
    const edited = {
      ...rule,
      action: data.get("action"),
      direction: data.get("direction"),
      ...(!keepsParties && { numbers: entries(data, "numbers"), prefixes: entries(data, "prefixes") }),
      conditions: data.getAll("conditions"),
      media: [...otherMedia, ...data.getAll("media")],
      periods: data.get("when") === "periods" ? [readPeriod(data), ...laterPeriods] : undefined,
    };
    await save(/** @type {Rule} */ (edited)).catch(inTheFormsWords);
  }

  const unseen = [
    ...(rule.xml_conditions ?? []),
    ...(keepsParties ? ["its numbers and prefixes"] : []),
    ...(laterPeriods.length ? ["further periods"] : []),
  ];
  /** @type {[string, string][]} */
  const actions = [
    ["bar", "Bar"],
    ["allow", "Allow, despite other rules"],
  ];
  /** @type {[string, string][]} */
  const directions = [
    ["outgoing", "Outgoing"],
    ["incoming", "Incoming"],
  ];
  dialog(
    { title, confirm: "Save", action },
    h("p.hint", {}, `It applies to ${whom}, and covers calls and messages. Emergency calls always pass.`),
    unseen.length > 0 &&
      notice("plain", `The rule keeps what this form does not show: ${unseen.join(", ")}.`),
    h(
      "div.pair",
      {},
      field("Action", select("action", actions, rule.action)),
      field("Direction", select("direction", directions, rule.direction)),
    ),
    !keepsParties && partyFields(rule, start),
    choice("When", "when", period || start === "periods" ? "periods" : "always", [
      ["always", "Always", null],
      ["periods", "At set times each week", periodFields(period)],
    ]),
    furtherConditions(rule),
  );
  const first = document.querySelector("dialog fieldset:enabled textarea");
  if (start && first instanceof HTMLElement) first.focus();
}

/** @type {(rule: Rule, start?: string) => Child} */
function partyFields({ numbers, prefixes }, start) {
  /** @type {(name: string, values?: string[]) => HTMLElement} */
  const list = (name, values = []) =>
    h("textarea", { name, rows: "3", required: true, spellcheck: "false" }, values.join("\n"));
  let chosen = start === "periods" ? "anyone" : (start ?? "anyone");
  if (numbers) chosen = "numbers";
  if (prefixes) chosen = "prefixes";
  const numbersHint = "One on each line, in national or international form. SIP addresses work too.";
  const prefixesHint = "The first digits, one prefix on each line, in national or international form.";
  return choice("Other party", "party", chosen, [
    ["numbers", "These numbers", field("Numbers", list("numbers", numbers), numbersHint)],
    ["prefixes", "Numbers that start with…", field("Prefixes", list("prefixes", prefixes), prefixesHint)],
    ["anyone", "Anyone", null],
  ]);
}

/** @param {Period | undefined} period */
function periodFields(period) {
  const days = DAYS.map((label) => {
    const day = label.toLowerCase();
    return checkbox(label, "days", period?.days.includes(day) ?? true, day);
  });
  /** @type {(name: string, value: string) => HTMLElement} */
  const time = (name, value) =>
    input(name, { type: "time", required: true, value: value.replace("24:", "00:") });
  const zone = period?.time_zone ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
  const zones = Intl.supportedValuesOf("timeZone").map((value) => h("option", { value }));
  return [
    h("fieldset", {}, h("legend", {}, "Days on which it starts"), h("div.badges", {}, days)),
    h(
      "div.pair",
      {},
      field("From", time("from", period?.from ?? "22:00")),
      field("Until", time("until", period?.until ?? "06:00"), "An earlier time is on the next day."),
    ),
    field(
      "Time zone",
      input("periods", { required: true, list: "time-zones", value: zone }),
      "Such as Europe/London. The times follow its daylight saving.",
    ),
    h("datalist", { id: "time-zones" }, zones),
  ];
}

/** @type {(data: FormData) => Period} */
function readPeriod(data) {
  const until = text(data, "until");
  return {
    days: data.getAll("days").map(String),
    from: text(data, "from"),
    // A browser's time field has no 24:00.
    until: until === "00:00" ? "24:00" : until,
    time_zone: text(data, "periods"),
  };
}

/** @param {Rule} rule */
function furtherConditions({ conditions = [], media = [] }) {
  const boxes = Object.entries(CONDITIONS).map(([name, label]) =>
    checkbox(label, "conditions", conditions.includes(name), name),
  );
  const video = checkbox("Only video calls", "media", media.includes("video"), "video");
  const node = disclosure("More conditions", h("fieldset", {}, boxes, video));
  node.toggleAttribute("open", conditions.length + media.length > 0);
  return node;
}

/**
 * A select that shows, and submits, only the fields of the chosen option.
 * @param {string} label
 * @param {string} name
 * @param {string} chosen
 * @param {[value: string, label: string, fields: Child][]} options
 */
function choice(label, name, chosen, options) {
  const control = select(
    name,
    options.map(([value, title]) => [value, title]),
    chosen,
  );
  const groups = options.map(([, , fields]) => h("fieldset.form", {}, fields));
  function show() {
    groups.forEach((group, index) => {
      group.disabled = group.hidden = index !== control.selectedIndex || !group.hasChildNodes();
    });
  }
  control.addEventListener("change", show);
  show();
  return [field(label, control), groups];
}

/**
 * Undefined if the field is not shown.
 * @type {(data: FormData, name: string) => string[] | undefined}
 */
function entries(data, name) {
  if (!data.has(name)) return undefined;
  const lines = text(data, name).split(/[\n,]/);
  return lines.map((line) => line.trim()).filter(Boolean);
}

/**
 * Takes the JSON path off a refusal, and leaves the name of the form's field.
 * @param {unknown} error
 */
function inTheFormsWords(error) {
  if (!(error instanceof Refusal) || !error.problem.field) throw error;
  const { detail, field: path } = error.problem;
  throw new Refusal({
    ...error.problem,
    detail: detail.replace(`${path}: `, ""),
    field: path.replace(/^rules\[\d+\]\.?/, ""),
  });
}
