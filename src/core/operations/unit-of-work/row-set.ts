import type { Entity, Relation } from "../../model/entity.ts";
import type { Plain } from "../../model/field-type.ts";
import { ALWAYS, and, type Filter, rowWith, some } from "../../query/filter.ts";
import { NotFoundError } from "../../support/errors.ts";
import { show } from "../../support/text.ts";
import type { Caller } from "../access/caller.ts";
import type { UnitOfWork } from "./unit-of-work.ts";

/** The rows that an operation is about: all of a model's, those within a parent, or one of either. */
export interface RowSet {
  readonly entity: Entity;
  readonly where: Filter;
  /** The values of the row's address, where it was named by them. */
  readonly key?: readonly Plain[];
  /** The filter for that address alone, without the ancestors. */
  readonly addressed?: Filter;
  readonly parent?: { readonly rowSet: RowSet; readonly relation: Relation };
  /** The row set to name in a 404 instead of this one, such as the linked row instead of its join row. */
  readonly reportedAs?: RowSet;
}

/** All rows of a model. */
export function allOf(entity: Entity): RowSet {
  return { entity, where: ALWAYS };
}

/** The row with this address. */
export function rowOf(
  caller: Caller,
  rowSet: RowSet,
  key: readonly Plain[],
): RowSet & { readonly key: readonly Plain[] } {
  const addressed = rowWith(caller.visibleFieldsOf(rowSet.entity).address, key);
  return { ...rowSet, key, addressed, where: and(rowSet.where, addressed) };
}

/** The rows related to one row. Its filter holds those of all its ancestors. */
export function within(parent: RowSet, relation: Relation): RowSet {
  const back = relation.links.map(({ reverse }) => reverse).reverse();
  return { entity: relation.target, where: some(back, parent.where), parent: { rowSet: parent, relation } };
}

/** The problem for a row that is not there. */
export function notFound(rowSet: RowSet): NotFoundError {
  return new NotFoundError(`There is no ${describe(rowSet.reportedAs ?? rowSet)}`);
}

function describe({ entity, key, parent }: RowSet): string {
  const name = key ? `${entity.name} ${key.map(show).join(",")}` : entity.name;
  return parent ? `${name} in ${describe(parent.rowSet)}` : name;
}

/**
 * Adds a check that the parent row exists: a missing parent is a 404, while no children is an empty list. `keep` stops
 * the parent from being deleted before a later step uses its key.
 */
export function requireParent(work: UnitOfWork, { parent }: RowSet, { keep = false }: { keep?: boolean } = {}): void {
  if (!parent) return;
  const { entity, where } = parent.rowSet;
  work.add({ kind: "count", entity, where, expect: { min: 1 }, keep }, { tooFew: () => notFound(parent.rowSet) });
}
