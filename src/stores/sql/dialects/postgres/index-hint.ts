import { isUnique } from "../../../../core/model/entity.ts";
import type { HintedTable, HintedTest } from "../../compiler/dialect.ts";
import { estimateRows, fixedFields, isBounded } from "../../compiler/row-estimate.ts";
import { type Sql, sql } from "../../compiler/sql.ts";

/**
 * After five runs, a prepared statement may get one generic plan for all values. That plan takes every owner for an
 * average one, and would read all the rows of a large owner to find the few of one parent. So a generic plan is kept from
 * the owner's index by an `or` with a parameter. A plan for known values folds the `or` away, and Postgres goes on
 * making those wherever the generic plan now costs more.
 */
export function withIndexHint(
  condition: Sql,
  conjunct: HintedTest,
  all: readonly HintedTest[],
  table: HintedTable,
): Sql {
  return yieldsToParent(conjunct, all, table) ? sql`(${condition} or cast(${sql.val(1)} as integer) <> 1)` : condition;
}

/** Whether a conjunct is an equality with an index of its own, while the rows are also limited to those of a parent. */
function yieldsToParent(
  conjunct: HintedTest,
  all: readonly HintedTest[],
  { entity, mayLeadJoin }: HintedTable,
): boolean {
  const { filter, isBroad } = conjunct;
  const [field] = fixedFields(filter);
  if (!field || mayLeadJoin || isUnique(entity, all.flatMap((each) => fixedFields(each.filter)))) return false;
  // An index over several fields may serve both conditions, or a sort.
  const isInWiderIndex = [entity.key, ...entity.indexes.map(({ fields }) => fields)]
    .some((fields) => fields.length > 1 && fields.includes(field));
  if (isInWiderIndex || !isBounded(estimateRows(entity, filter))) return false;
  // A rule comes before the caller's own conditions.
  const later = all.slice(all.indexOf(conjunct) + 1).flatMap((other) => fixedFields(other.filter));
  return isBroad || entity.foreignKeys.some(({ link }) => link.from.every((part) => later.includes(part)));
}
