// @ts-check
// Finds subscribers by a whole identity or id, by a word of a name, or by the start or end of a number.

import { findSubscribers, json, orNull } from "./api.js";

/**
 * One page of those whom `text` finds. The first page starts with those whom it names exactly.
 * @type {(text: string, paging?: { after?: string | null, limit?: number }) => Promise<Page<Subscriber>>}
 */
export async function search(text, { after, limit } = {}) {
  /** @type {(query: Query) => Promise<Page<Subscriber> | null>} */
  const list = (query) => json("/subscribers", { query: { ...query, with: "rules" } }).catch(orNull);
  const [partial, holders, exact] = await Promise.all([
    list({ q: text, after, limit }),
    after ? null : list({ identity: text }),
    after ? [] : findSubscribers(text),
  ]);
  // A map keeps an entry's first place and its last value, which is one that has `rules_on`.
  const found = [...exact, ...(holders?.items ?? []), ...(partial?.items ?? [])];
  return { items: [...new Map(found.map((each) => [each.id, each])).values()], next: partial?.next ?? null };
}
