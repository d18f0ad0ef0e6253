import type { Entity, ForeignKey, Index } from "../core/model/entity.ts";
import type { Field } from "../core/model/field.ts";
import { sameItems } from "../core/support/objects.ts";
import { columnsOf, indexedColumns, indexName, namedIndexes, type SchemaDialect } from "./ddl.ts";
import {
  type ForeignKeyInfo,
  type IndexInfo,
  isExpressionIndex,
  type TableColumn,
  type TableInfo,
} from "./table-info.ts";

/** The differences between a model and its table. */
export interface TableComparison {
  readonly pairs: readonly { readonly field: Field; readonly column: TableColumn }[];
  readonly newFields: readonly Field[];
  readonly extraColumns: readonly TableColumn[];
  readonly sameKey: boolean;
  readonly newForeignKeys: readonly ForeignKey[];
  readonly extraForeignKeys: readonly ForeignKeyInfo[];
  /** Indexes that restmill created and the model no longer declares. */
  readonly extraIndexes: readonly IndexInfo[];
}

/** Compares a model with its table. */
export function compare(entity: Entity, table: TableInfo, dialect: SchemaDialect): TableComparison {
  const columns = new Map(table.columns.map((column) => [dialect.fold(column.name), column]));
  const columnOf = (field: Field): TableColumn | undefined => columns.get(dialect.fold(field.column));
  const fields = [...entity.fields.values()];
  const pairs = fields.flatMap((field) => {
    const column = columnOf(field);
    return column ? [{ field, column }] : [];
  });

  // No model can say "set default", nor "set null" of a column that cannot be null. Both are read as "restrict".
  const cannotBeNull = (from: readonly Field[]): boolean =>
    from.some((field) => !field.nullable && !columnOf(field)?.nullable);
  const actionOf = ({ onDelete }: ForeignKeyInfo, from: readonly Field[]): string =>
    onDelete === "set default" || (onDelete === "set null" && cannotBeNull(from)) ? "restrict" : onDelete;
  // How the catalogue names a table of another schema depends on the search path, so that name is not compared.
  const isKey = ({ link, onDelete }: ForeignKey, found: ForeignKeyInfo): boolean =>
    onDelete === actionOf(found, link.from) &&
    sameNames(
      [link.target.table, ...columnsOf(link.from), ...columnsOf(link.to)],
      [link.target.schema ? link.target.table : found.target, ...found.from, ...found.to],
      dialect,
    );
  const isWanted = (found: IndexInfo): boolean =>
    namedIndexes(entity).some(({ name }) => name === found.name) ||
    entity.indexes.some((index) =>
      index.unique === found.unique && sameNames(indexedColumns(entity, index, dialect), found.columns, dialect)
    );
  const hasKeyColumns = (names: readonly string[]): boolean => sameNames(columnsOf(entity.key), names, dialect);
  // If the table has no primary key that a model can use, a user-defined unique index can serve as the key.
  const hasNoUsableKey = table.key.length === 0 ||
    pairs.some(({ field, column }) => field.type.kind === "json" && table.key.includes(column.name));
  const servesAsKey = (index: IndexInfo): boolean =>
    index.unique && columnsInIndexName(table.name, index) === 0 && hasKeyColumns(index.columns);

  return {
    pairs,
    newFields: fields.filter((field) => !columnOf(field)),
    extraColumns: table.columns.filter((column) => !column.computed && !pairs.some((pair) => pair.column === column)),
    sameKey: hasKeyColumns(table.key) || (hasNoUsableKey && table.indexes.some(servesAsKey)),
    newForeignKeys: entity.foreignKeys.filter((key) => !table.foreignKeys.some((found) => isKey(key, found))),
    extraForeignKeys: table.foreignKeys.filter((found) => !entity.foreignKeys.some((key) => isKey(key, found))),
    extraIndexes: table.indexes.filter((found) => !isWanted(found) && isOwnIndex(table.name, found)),
  };
}

/** The number of leading columns in the name of an index that restmill created, or 0 for any other index. */
export function columnsInIndexName(table: string, { name, columns, unique }: IndexInfo): number {
  return columns.findIndex((_, i) => name === indexName(table, { columns: columns.slice(0, i + 1), unique })) + 1;
}

/** Whether restmill created an index. */
export function isOwnIndex(table: string, index: IndexInfo): boolean {
  return isExpressionIndex(index) || columnsInIndexName(table, index) > 0;
}

/** The indexes of a model that no existing index covers, whatever its name. */
export function missingIndexes(entity: Entity, existing: readonly IndexInfo[], dialect: SchemaDialect): Index[] {
  const ordinary = entity.indexes.filter(({ fields, unique }) =>
    !existing.some((found) => {
      const leading = unique ? found.columns : found.columns.slice(0, fields.length);
      return (found.unique || !unique) && sameNames(leading, columnsOf(fields), dialect);
    })
  );
  return [
    ...ordinary,
    ...namedIndexes(entity).filter(({ name }) => !existing.some((found) => found.name === name)),
  ];
}

/** The foreign key whose only column is this field. */
export function singleColumnKey(field: Field, keys: readonly ForeignKey[]): ForeignKey | undefined {
  return keys.find(({ link }) => sameItems(link.from, [field]));
}

/** Whether two lists name the same things in the same order. */
export function sameNames(a: readonly string[], b: readonly string[], { fold }: SchemaDialect): boolean {
  return sameItems(a.map(fold), b.map(fold));
}
