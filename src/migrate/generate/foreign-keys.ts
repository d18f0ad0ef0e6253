import type { Entity, ForeignKey } from "../../core/model/entity.ts";
import { uniqueOver } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { storageOf } from "../../core/model/links.ts";
import type { ForeignKeyInfo, TableInfo } from "../catalogue.ts";
import { compare, sameNames } from "../compare.ts";
import { columnsOf, type SchemaDialect } from "../ddl.ts";
import { matchesType } from "../declared-type.ts";

/** A model with its table. */
export interface ModelTable {
  readonly entity: Entity;
  readonly table: TableInfo;
}

/** The key among some old ones whose place a new one takes. What models cannot say of that one is carried over. */
export function replacedKey(
  { link }: ForeignKey,
  oldKeys: readonly ForeignKeyInfo[],
  dialect: SchemaDialect,
): ForeignKeyInfo | undefined {
  const candidates = oldKeys.filter(({ from }) => sameNames(from, columnsOf(link.from), dialect));
  return candidates.find(({ target }) => sameNames([target], [link.target.table], dialect)) ?? candidates[0];
}

/** Whether no `belongsTo` could stand for a key whose columns stay as they are: they differ in type, or name no row. */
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
