/** The type of {@link skip}. */
export type Skip = symbol & { readonly "~skip": true };

/**
 * Leaves a condition out of a read's filter, as for the empty field of a form.
 *
 * ```ts
 * client.models.Post.list({ where: { title: { icontains: text || skip } } });
 * ```
 */
export const skip = Symbol.for("restmill.skip") as Skip;

/** A search without the conditions that are `skip`, in its own filter and in those of its includes. */
export function withoutSkipped<Search>(search: Search): Search {
  if (!isPlain(search)) return search;
  const entries = Object.entries(search).map(([key, value]) => {
    if (key !== "where") return [key, withoutSkipped(value)];
    const filter = prune(value);
    return [key, filter === skip ? undefined : filter];
  });
  return Object.fromEntries(entries);
}

/** A part that holds only skipped parts is skipped too. Left empty, it would match all rows in `or` and none in `not`. */
function prune(part: unknown): unknown {
  const isList = Array.isArray(part);
  if (!isList && !isPlain(part)) return part;
  const all = Object.entries(part);
  const kept = all.map(([key, value]) => [key, prune(value)]).filter(([, value]) => value !== skip);
  if (all.length > 0 && kept.length === 0) return skip;
  return isList ? kept.map(([, value]) => value) : Object.fromEntries(kept);
}

function isPlain(value: unknown): value is object {
  return Object(value) === value && !Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype);
}
