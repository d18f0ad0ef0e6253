// A filter is split into tests of a row's own values, which need only its image, and branches to related rows.
import type { Entity, Link } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import { and, type Filter, type Hop, not, type Operand, or, some } from "../../../core/query/filter.ts";

/** The part of a filter that depends on the related rows which pass `inner`: on whether there are any, or how many. */
export interface Branch {
  readonly link: Link;
  readonly inner: Filter;
}

/** Some row at the end of the hops passes a filter. */
export function throughHops(hops: readonly Hop[], filter: Filter): Filter {
  return hops.reduceRight((inner, { link, where }) => some([link], and(withoutPaths(where), inner)), filter);
}

/** The same filter with `some` in the place of each operand's path, apart from a path that picks one of many rows. */
export function withoutPaths(filter: Filter): Filter {
  if ("filters" in filter) return (filter.type === "and" ? and : or)(...filter.filters.map(withoutPaths));
  if (filter.type === "not") return not(withoutPaths(filter.filter));
  if (filter.type === "some") return { ...filter, filter: withoutPaths(filter.filter) };
  if (!("operand" in filter) || filter.operand.path.length === 0) return filter;
  const { path } = filter.operand;
  if (path.some(({ link }) => link.many)) return filter;
  const test = { ...filter, operand: { ...filter.operand, path: [] } };
  // An operand is also null where its path leads to no row.
  return filter.type === "null" ? not(throughHops(path, not(test))) : throughHops(path, test);
}

const branches = new WeakMap<Filter, Branch>();

/** The branch that a node of a filter {@link withoutPaths} is, if it is one. A node always gives the same object. */
export function branchOf(filter: Filter): Branch | undefined {
  let branch = branches.get(filter);
  if (filter.type === "some") branch ??= { link: filter.link, inner: filter.filter };
  else if ("operand" in filter && filter.operand.derived?.kind === "count") {
    const [first, ...rest] = filter.operand.derived.hops;
    // The second hop of a count, if it has one, leads to one row.
    branch ??= { link: first.link, inner: and(withoutPaths(first.where), throughHops(rest, and())) };
  }
  if (branch) branches.set(filter, branch);
  return branch;
}

/** The nodes of a filter that are not `and`, `or` or `not`. */
export function leavesOf(filter: Filter): Filter[] {
  if ("filters" in filter) return filter.filters.flatMap(leavesOf);
  return filter.type === "not" ? leavesOf(filter.filter) : [filter];
}

/** The row's own fields on which a filter depends. */
export function ownFieldsOf(filter: Filter): Field[] {
  return leavesOf(filter).flatMap((leaf) =>
    branchOf(leaf)?.link.from ?? ("operand" in leaf ? sourcesOf(leaf.operand) : "fields" in leaf ? leaf.fields : [])
  );
}

/** The row's own fields on which an operand depends. */
export function sourcesOf({ path, field, derived }: Operand): readonly Field[] {
  if (path.length > 0) return path[0].link.from;
  if (!derived) return [field];
  if (derived.kind === "count") return derived.hops[0].link.from;
  return derived.kind === "rank" ? derived.filter.fields : sourcesOf(derived.of);
}

/** The part of a filter that is about one model, and the fields of that model on which the filter depends. */
export interface FilterPart {
  readonly entity: Entity;
  readonly filter: Filter;
  readonly fields: readonly Field[];
}

/** A filter, and the inner filter of each branch at any depth. */
export function* partsOf(entity: Entity, filter: Filter, linked: readonly Field[] = []): Generator<FilterPart> {
  yield { entity, filter, fields: [...linked, ...ownFieldsOf(filter)] };
  for (const { link, inner } of leavesOf(filter).flatMap((leaf) => branchOf(leaf) ?? [])) {
    yield* partsOf(link.target, inner, link.to);
  }
}
