import type { Entity, ForeignKey, Index } from "../core/model/entity.ts";
import type { Field } from "../core/model/field.ts";
import { sameItems } from "../core/support/objects.ts";
import type { ColumnInfo, ForeignKeyInfo, IndexInfo, TableInfo } from "./catalogue.ts";
import { columnsOf, indexedColumns, indexName, type SchemaDialect } from "./ddl.ts";

/** How a model and its table line up. */
export interface TableComparison {
  readonly pairs: readonly { readonly field: Field; readonly column: ColumnInfo }[];
  readonly newFields: readonly Field[];
  readonly extraColumns: readonly ColumnInfo[];
  readonly sameKey: boolean;
  readonly newForeignKeys: readonly ForeignKey[];
  readonly extraForeignKeys: readonly ForeignKeyInfo[];
  /** Those that restmill made, and that the model no longer asks for. */
  readonly extraIndexes: readonly IndexInfo[];
}

/** Lines a model up with its table. */
export function compare(entity: Entity, table: TableInfo, dialect: SchemaDialect): TableComparison {
  const columns = new Map(table.columns.map((column) => [dialect.fold(column.name), column]));
  const columnOf = (field: Field): ColumnInfo | undefined => columns.get(dialect.fold(field.column));
  const fields = [...entity.fields.values()];
  const pairs = fields.filter(columnOf).map((field) => ({ field, column: columnOf(field)! }));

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
    entity.indexes.some((index) =>
      index.unique === found.unique && sameNames(indexedColumns(entity, index, dialect), found.columns, dialect)
    );
  const hasKeyColumns = (names: readonly string[]): boolean => sameNames(columnsOf(entity.key), names, dialect);
  // Where a table has no primary key that a model could have, a unique index of its owner's does as well.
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
    extraIndexes: table.indexes.filter((found) => !isWanted(found) && columnsInIndexName(table.name, found) > 0),
  };
}

/** For an index that restmill made, how many of its first columns its name was made from. For any other, 0. */
export function columnsInIndexName(table: string, { name, columns, unique }: IndexInfo): number {
  return columns.findIndex((_, i) => name === indexName(table, columns.slice(0, i + 1), unique)) + 1;
}

/** The indexes of a model whose work none of these does, under whatever name. */
export function missingIndexes(entity: Entity, existing: readonly IndexInfo[], dialect: SchemaDialect): Index[] {
  return entity.indexes.filter(({ fields, unique }) =>
    !existing.some((found) => {
      const leading = unique ? found.columns : found.columns.slice(0, fields.length);
      return (found.unique || !unique) && sameNames(leading, columnsOf(fields), dialect);
    })
  );
}

/** The foreign key over a field alone. */
export function singleColumnKey(field: Field, keys: readonly ForeignKey[]): ForeignKey | undefined {
  return keys.find(({ link }) => sameItems(link.from, [field]));
}

/** Whether two lists name the same things in the same order. */
export function sameNames(a: readonly string[], b: readonly string[], { fold }: SchemaDialect): boolean {
  return sameItems(a.map(fold), b.map(fold));
}
