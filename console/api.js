// @ts-check
// Requests to the operator API.

import { capital } from "./format.js";
import { queryString } from "./route.js";
import * as session from "./session.js";

/**
 * @typedef {object} Options
 * @property {string} [method]
 * @property {Query} [query]
 * @property {Record<string, string>} [headers]
 * @property {BodyInit} [body]
 * @property {object} [json] A body to send as JSON.
 * @property {string} [token] A token on trial, in place of the session's.
 */

export class Refusal extends Error {
  /** @param {Problem} problem */
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

/** @type {(path: string, options?: Options) => Promise<Response>} */
export async function request(path, options = {}) {
  const response = await fetch(`/api/v1${path}${queryString(options.query)}`, {
    method: options.method,
    body: options.json ? JSON.stringify(options.json) : options.body,
    headers: {
      Authorization: `Bearer ${options.token ?? session.token()}`,
      ...(options.json && { "Content-Type": "application/json" }),
      ...options.headers,
    },
  }).catch(() => {
    throw new Error("The server cannot be reached. Check the connection, and try again.");
  });
  if (response.ok) return response;
  const { status } = response;
  const problem = await response.json().catch(() => ({}));
  const refusal = new Refusal({ detail: `The server answered with status ${status}.`, ...problem, status });
  if (status === 401 && !options.token) session.end(`You are signed out: ${refusal.message}`);
  throw refusal;
}

/** @type {(path: string, options?: Options) => Promise<any>} */
export const json = async (path, options) => (await request(path, options)).json();

/** @type {(id: string, below?: string) => string} */
export const subscriberPath = (id, below = "") => `/subscribers/${encodeURIComponent(id)}${below}`;

/**
 * A proxy that compresses an answer weakens its tag, which If-Match would then never match.
 * @param {Response} response
 */
export const etagOf = (response) => (response.headers.get("ETag") ?? "").replace(/^W\//, "");

/** @type {(error: unknown, ...statuses: number[]) => boolean} */
export const hasStatus = (error, ...statuses) =>
  error instanceof Refusal && statuses.includes(error.problem.status);

/**
 * For `catch`: null where there is no such thing, or could be none of that name.
 * @param {unknown} error
 */
export function orNull(error) {
  if (hasStatus(error, 400, 404)) return null;
  throw error;
}

/** @param {unknown} error */
export function messageOf(error) {
  if (hasStatus(error, 412))
    return "Somebody else changed this meanwhile, so nothing was saved. Check it and try again.";
  return capital(error instanceof Error ? error.message : String(error));
}

/**
 * The subscribers whom `text` names, as a number in any spelling, an address, an IMSI or an id.
 * @param {string} text
 * @returns {Promise<Subscriber[]>}
 */
export async function findSubscribers(text) {
  /** @type {[Page<Subscriber> | null, Subscriber | null]} */
  const [holders, named] = await Promise.all([
    json("/subscribers", { query: { identity: text } }).catch(orNull),
    json(subscriberPath(text)).catch(orNull),
  ]);
  const found = holders?.items ?? [];
  return named && !found.some(({ id }) => id === named.id) ? [...found, named] : found;
}

/**
 * Every name in `/profiles` or `/rulesets`.
 * @param {string} path
 */
export async function names(path) {
  const all = [];
  let after = null;
  do {
    /** @type {Page<{ name: string }>} */
    const page = await json(path, { query: { limit: 1000, after } });
    all.push(...page.items.map(({ name }) => name));
    after = page.next;
  } while (after);
  return all;
}
