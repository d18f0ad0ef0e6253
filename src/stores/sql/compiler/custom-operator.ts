import type { Entity } from "../../../core/model/entity.ts";
import type { CustomFilter, CustomOperator } from "../../../core/query/filter.ts";
import type { AliasedTable, Scope } from "./scope.ts";
import type { Sql } from "./sql.ts";

/** A plugin's operator that has a form in SQL. */
export interface SqlOperator<Value = unknown> extends CustomOperator<Value> {
  /** The rows to read if a search starts from it, or `undefined` if no index serves it. */
  estimateRows(entity: Entity): number | undefined;
  /** Its condition. `finds` says whether it is to find the rows, may help to, or only tests rows that are at hand. */
  toSql(scope: Scope, table: AliasedTable, filter: CustomFilter<Value>, finds: "yes" | "maybe" | "no"): Sql;
  /** If an index has exactly one entry for each matching row: what follows `from` in a select of those entries. */
  indexEntries?(scope: Scope, entity: Entity, filter: CustomFilter<Value>): Sql | undefined;
}

/** The operator of a custom filter. */
export function sqlOperatorOf({ operator }: CustomFilter): SqlOperator {
  if (hasSql(operator)) return operator;
  throw new TypeError("A plugin's filter has no form in SQL");
}

function hasSql(operator: CustomOperator): operator is SqlOperator {
  return "toSql" in operator;
}
