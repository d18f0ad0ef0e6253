import { type Entity, type ForeignKey, uniqueOver } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { storageOf } from "../../core/model/links.ts";
import { compare, sameNames } from "../compare.ts";
import { columnsOf, type SchemaDialect } from "../ddl.ts";
import { matchesType } from "../declared-type.ts";
import type { ForeignKeyInfo, TableInfo } from "../table-info.ts";

/** A model with its table. */
export interface ModelTable {
  readonly entity: Entity;
  readonly table: TableInfo;
}

/** The old foreign key that a new one replaces. Its clauses that models cannot express are carried over. */
export function replacedKey(
  { link }: ForeignKey,
  oldKeys: readonly ForeignKeyInfo[],
  dialect: SchemaDialect,
): ForeignKeyInfo | undefined {
  const candidates = oldKeys.filter(({ from }) => sameNames(from, columnsOf(link.from), dialect));
  return candidates.find(({ target }) => sameNames([target], [link.target.table], dialect)) ?? candidates[0];
}

/** Whether no `belongsTo` can express a foreign key, because its columns differ in type or its target is not unique. */
export function isInexpressible(
  key: ForeignKeyInfo,
  source: ModelTable,
  target: ModelTable,
  dialect: SchemaDialect,
): boolean {
  function unchangedFields({ entity, table }: ModelTable, columns: readonly string[]): Field[] {
    const pairs = compare(entity, table, dialect).pairs
      .filter(({ field, column }) => matchesType(column.declared, field.type, dialect));
    return columns.flatMap((name) =>
      pairs.find(({ column }) => sameNames([column.name], [name], dialect))?.field ?? []
    );
  }
  const [from, to] = [unchangedFields(source, key.from), unchangedFields(target, key.to)];
  if (from.length < key.from.length || to.length < key.to.length) return false;
  if (from.some((field, i) => storageOf(field) !== storageOf(to[i]))) return true;
  // If the columns are unique in the table and not in the model, they are about to stop being so.
  const uniqueLists = [
    target.table.key,
    ...target.table.indexes.flatMap(({ unique, columns }) => unique ? [columns] : []),
  ];
  const isUniqueNow = uniqueLists.some((columns) => sameNames(columns.toSorted(), key.to.toSorted(), dialect));
  return !uniqueOver(target.entity, to) && (!isUniqueNow || target.entity.key.length === 0);
}
