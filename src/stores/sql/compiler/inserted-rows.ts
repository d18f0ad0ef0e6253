import type { Insert } from "../../../core/store/store.ts";
import { condition, whereClause } from "./compile-filter.ts";
import { type InsertedRowsQuery, lacksValues, type TriggeredWrite } from "./compile-triggered.ts";
import { compileValues } from "./compile-values.ts";
import { columnOf, from, numbered } from "./scope.ts";
import { sql } from "./sql.ts";

/** Finds inserted rows by their given keys, or by the conflict fields of an upsert. */
export function searchByValues(
  { scope, table, traits, cells }: TriggeredWrite,
  { values, onConflict }: Insert,
): InsertedRowsQuery | undefined {
  const isOwn = !traits.isView && scope.dialect.isOwnRow?.(sql.id(table.alias));
  const fields = onConflict?.on ?? table.entity.key;
  if (!isOwn || fields.length === 0 || onConflict?.update.length === 0) return undefined;
  if (!fields.every((field) => values.sources.has(field))) return undefined;

  const { of, rows } = compileValues(scope, table, values, { intoColumn: true });
  let isWritten = isOwn;
  if (onConflict && !onConflict.set) {
    // A trigger may skip an upsert's update if it would change nothing.
    const sent = [...of].filter(([field]) => onConflict.update.includes(field));
    const typed = new Map(sent.map(([field, value]) => [field, scope.dialect.withType(field.type, value)]));
    const changes = lacksValues(scope, table, typed);
    isWritten = sql`(${isOwn} or (not (${changes}) and ${condition(scope, table, onConflict.where, "repeated")}))`;
  }
  const where = whereClause([...fields.map((field) => sql`${columnOf(table, field)} = ${of.get(field)}`), isWritten]);
  const select = sql`select ${numbered(cells)} from ${from(table)}`;
  return {
    search: scope.render(rows ? sql`${select}, ${rows.from}${where} order by ${rows.number}` : sql`${select}${where}`),
  };
}
