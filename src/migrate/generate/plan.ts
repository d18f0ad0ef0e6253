import type { Entity, ForeignKey, Index } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { ISO_FORM } from "../../core/model/timestamps.ts";
import { columnsInIndexName, compare, missingIndexes, sameNames } from "../compare.ts";
import { columnsOf, indexedColumns, isDatabaseGenerated, isManaged, type SchemaDialect } from "../ddl.ts";
import type { DeclaredObject } from "../declared-objects.ts";
import { type DeclaredType, matchesType, readType } from "../declared-type.ts";
import type { ObjectRecord } from "../plugin-objects/records.ts";
import type { ForeignKeyInfo, IndexInfo, TableColumn, TableInfo } from "../table-info.ts";
import { sameDefault } from "./defaults.ts";
import { isInexpressible } from "./foreign-keys.ts";

/** The changes that bring the tables in line with the models. */
export interface MigrationPlan {
  /** All tables before the change. */
  readonly tables: readonly TableInfo[];
  readonly created: readonly Entity[];
  readonly dropped: readonly TableInfo[];
  readonly altered: readonly TableChange[];
  /** The tables on which plugins declare triggers. Those may be dropped for the duration of the change. */
  readonly withPluginTriggers: readonly TableInfo[];
}

/** What changes in one table. */
export interface TableChange {
  readonly entity: Entity;
  readonly table: TableInfo;
  readonly added: readonly Field[];
  readonly changed: readonly ColumnChange[];
  readonly dropped: readonly TableColumn[];
  readonly newKey: boolean;
  readonly newForeignKeys: readonly ForeignKey[];
  readonly oldForeignKeys: readonly ForeignKeyInfo[];
  readonly newIndexes: readonly Index[];
  readonly oldIndexes: readonly IndexInfo[];
}

/** Which properties of a column change. */
export interface ColumnChange {
  readonly field: Field;
  readonly column: TableColumn;
  /** The old type, if the type changes. */
  readonly from: DeclaredType | undefined;
  readonly nullability: boolean;
  readonly default: boolean;
  readonly serial: boolean;
}

/** The schema that the files have created, and the one that the models describe. */
export interface SchemaState {
  readonly entities: readonly Entity[];
  readonly dialect: SchemaDialect;
  readonly tables: readonly TableInfo[];
  /** The models' tables as read back from the database, which is the only way to learn how it spells a default. */
  readonly wanted: readonly TableInfo[];
  /** The tables and columns (`table.column`) to leave alone: the user's own, and plugins'. The names are folded. */
  readonly kept: ReadonlySet<string>;
  /** The objects that the plugins declare. */
  readonly objects: readonly DeclaredObject[];
  /** The objects that the files have created for plugins. */
  readonly records: readonly ObjectRecord[];
}

/** Finds an item by name, comparing names as the database does. */
export function findByName<Item extends { readonly name: string }>(
  items: readonly Item[],
  name: string,
  { fold }: SchemaDialect,
): Item | undefined {
  const folded = fold(name);
  return items.find((item) => item.name.length === name.length && fold(item.name) === folded);
}

/** Works out what has to change. */
export function planFor(state: SchemaState): MigrationPlan {
  const { tables, dialect, kept } = state;
  const entities = state.entities.filter(isManaged);
  const tableOf = new Map(entities.map((entity) => [entity, findByName(tables, entity.table, dialect)]));
  const modelled = new Set(tableOf.values());
  const alterations = [...tableOf].flatMap(([entity, table]) => table ? [alterationOf(entity, table, state)] : []);
  return {
    tables,
    created: entities.filter((entity) => !tableOf.get(entity)),
    dropped: tables.filter((table) => !modelled.has(table) && !kept.has(dialect.fold(table.name))),
    altered: alterations.filter(changesAnything),
    withPluginTriggers: state.objects.flatMap(({ kind, entity }) => kind === "trigger" && tableOf.get(entity) || []),
  };
}

function changesAnything(alteration: TableChange): boolean {
  return alteration.newKey || Object.values(alteration).some((list) => Array.isArray(list) && list.length > 0);
}

function alterationOf(entity: Entity, table: TableInfo, state: SchemaState): TableChange {
  const { dialect, kept, entities } = state;
  const comparison = compare(entity, table, dialect);
  const isKept = (column: string): boolean => kept.has(dialect.fold(`${table.name}.${column}`));
  const wanted = findByName(state.wanted, entity.table, dialect)!;
  const changed = comparison.pairs
    .filter(({ field, column }) => !column.computed && !isDatabaseGenerated(field) && !isKept(column.name))
    .map(({ field, column }) => changeOf(field, column, findByName(wanted.columns, field.column, dialect)!, dialect))
    .filter((change) => change.from || change.nullability || change.default || change.serial);
  const dropped = comparison.extraColumns.filter(({ name }) => !isKept(name));
  const touchesDropped = (columns: readonly string[]): boolean =>
    columns.some((name) => findByName(dropped, name, dialect));

  const replacesKeyOn = (from: readonly string[]): boolean =>
    comparison.newForeignKeys.some(({ link }) => link.target.schema && sameNames(columnsOf(link.from), from, dialect));

  // A model cannot declare a foreign key to a table that has no model, so such a key is user-defined.
  function isUserDefined(key: ForeignKeyInfo): boolean {
    const { from, target } = key;
    if (touchesDropped(from)) return false;
    if (from.some(isKept)) return true;
    const parent = findByName(state.tables, target, dialect);
    const model = entities.find((other) => !other.schema && sameNames([other.table], [target], dialect));
    if (!model) return parent ? kept.has(dialect.fold(target)) : !replacesKeyOn(from);
    // A relation stands for only one of two keys between the same columns and table.
    const hasDuplicate = table.foreignKeys.some((other) =>
      !comparison.extraForeignKeys.includes(other) &&
      sameNames([other.target, ...other.from], [target, ...from], dialect)
    );
    return hasDuplicate || !parent ||
      isInexpressible(key, { entity, table }, { entity: model, table: parent }, dialect);
  }

  const oldIndexes = table.indexes.filter((index) =>
    comparison.extraIndexes.includes(index) || touchesDropped(index.columns)
  );
  const remaining = table.indexes.filter((index) =>
    !oldIndexes.includes(index) && !state.records.some(({ kind, name }) => kind === "index" && name === index.name)
  );
  // An index that restmill created counts only for the declaration that it was created for.
  const exists = (index: Index): boolean =>
    !("name" in index) && remaining.some((found) =>
      found.unique === index.unique &&
      (columnsInIndexName(table.name, found) === index.fields.length
        ? !missingIndexes(entity, [found], dialect).includes(index)
        : sameNames(indexedColumns(entity, index, dialect), found.columns, dialect))
    );
  // A belongsTo implies an index. If its foreign key already exists without one, the index is not added.
  function isImpliedOnly(index: Index): boolean {
    const isImplied = !index.unique && entity.foreignKeys.some(({ link }) => link.from === index.fields);
    const columns = columnsOf(index.fields);
    const startsWithThem = (others: readonly string[]): boolean =>
      sameNames(others.slice(0, columns.length), columns, dialect);
    return isImplied && table.foreignKeys.some(({ from }) => sameNames(from, columns, dialect)) &&
      ![table.key, ...table.indexes.map((found) => found.columns)].some(startsWithThem);
  }
  const userDefined = remaining.filter((found) => columnsInIndexName(table.name, found) === 0);

  return {
    entity,
    table,
    added: comparison.newFields,
    changed,
    dropped,
    newKey: !comparison.sameKey,
    newForeignKeys: comparison.newForeignKeys,
    oldForeignKeys: comparison.extraForeignKeys.filter((key) => !isUserDefined(key)),
    newIndexes: missingIndexes(entity, userDefined, dialect).filter((index) => !exists(index) && !isImpliedOnly(index)),
    oldIndexes,
  };
}

function changeOf(field: Field, column: TableColumn, wanted: TableColumn, dialect: SchemaDialect): ColumnChange {
  const found = readType(column.declared);
  const { type } = field;
  const hasOtherForm = type.kind === "timestamp" && type.form !== ISO_FORM && !type.mixed;
  const needsForm = dialect.family === "sqlite" && hasOtherForm && found?.kind === "timestamp" && !found.form;
  const from = needsForm || !matchesType(column.declared, field.type, dialect) ? found : undefined;
  // The integer key of an existing SQLite table auto-increments even without "autoincrement".
  const serial = column.serial !== wanted.serial &&
    !((type.loose || field.sqlDefault === "") && wanted.serial && /^integer$/i.test(column.declared));
  // If the model's default is a function, the column may have any SQL default.
  const allowsAnyDefault = wanted.serial ||
    (typeof field.default === "function" && !field.generated && !from && !serial);
  // A model may repeat the default of the column's domain.
  const { domain } = column;
  const defaults = [column.default, column.default ?? domain?.default];
  const keepsDefault = from
    ? column.default === wanted.default
    : defaults.some((sql) => (sql && sql === field.sqlDefault) || sameDefault(sql, wanted.default, field.type));
  return {
    field,
    column,
    from,
    nullability: column.nullable !== field.nullable && !(column.nullable && domain?.nullable === false),
    default: !allowsAnyDefault && !keepsDefault,
    serial,
  };
}
