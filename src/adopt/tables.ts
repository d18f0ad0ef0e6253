import type { ModelDefinition } from "../core/model/definition.ts";
import type { Entity } from "../core/model/entity.ts";
import { DEFAULT_LIMITS } from "../core/model/limits.ts";
import { readTable } from "../core/model/tables.ts";
import { ConfigErrors } from "../core/support/config-errors.ts";
import { sameItems } from "../core/support/objects.ts";
import {
  type ExistingColumn,
  type ExistingIndex,
  type ExistingTable,
  labelOf,
  type WriteKind,
  WRITES,
} from "./catalogue.ts";
import { call, type Code, type CodeObject, evaluate } from "./code.ts";
import { type ColumnRole, fieldOf } from "./fields.ts";
import { firstFree, type Naming } from "./names.ts";

/** A table as a model, before its relations are added. */
export interface AdoptedTable {
  readonly table: ExistingTable;
  readonly name: string;
  readonly fields: CodeObject;
  readonly options: CodeObject;
  /** The entity that `createApi` will build from it. */
  readonly entity: Entity;
}

/** Which writes the models allow. */
export interface WriteOptions {
  /** Turns off every write operation. */
  readonly readOnly?: boolean;
  /** Allows inserts into tables that have no key. */
  readonly keylessInserts?: boolean;
}

const OPERATIONS: Record<WriteKind, readonly string[]> = {
  insert: ["create"],
  update: ["replace", "patch"],
  delete: ["delete"],
};

/** Describes a table. Throws, with the reason, if it cannot be a model. */
export function adoptTable(
  table: ExistingTable,
  { name, path }: Naming,
  writes: WriteOptions,
  notes: string[],
): AdoptedTable {
  const columns = distinctColumns(table, notes);
  if (columns.length === 0) throw new Error("it has no columns");
  const isOrdered = (wanted: string): boolean =>
    columns.some(({ name, type }) => name === wanted && type.kind !== "json" && type.kind !== "array");
  const usable = table.indexes.filter((index) => index.columns.every(isOrdered));
  const key = table.key.length > 0 && table.key.every(isOrdered) ? table.key : candidateKey(table, columns, usable);
  const keyless = key.length === 0;
  const refused = writes.readOnly ? WRITES : table.refused;
  const insertsOnly = keyless && !table.isView && writes.keylessInserts && !refused.includes("insert");
  if (keyless && !table.isView) {
    notes.push(`${labelOf(table)} ${insertsOnly ? "takes only inserts" : "is read-only"}, as it has no key`);
  }

  const indexes = neededIndexes(usable, key);
  const fieldName = (column: string): string => {
    if (column !== "__proto__") return column;
    return firstFree(["proto"], (free) => columns.every((other) => other.name !== free));
  };
  function roleOf({ name: column }: ExistingColumn): ColumnRole {
    const index = indexes.find((each) => sameItems(each.columns, [column]));
    const part = key.length === 1 ? "whole" : "part";
    return {
      name: fieldName(column),
      key: key.includes(column) ? part : undefined,
      index: index && (index.unique ? "unique" : "indexed"),
      written: !table.isView,
    };
  }
  const fields: Record<string, Code> = {};
  for (const column of inKeyOrder(columns, key)) fields[fieldName(column.name)] = fieldOf(column, roleOf(column));
  if (keyless && table.rowid) fields[table.rowid] = call("v.pipe", call("serial"), call("serverOnly"));

  const compositeIndexes = (unique: boolean): Code | undefined => {
    const chosen = indexes.filter((index) => index.unique === unique && index.columns.length > 1);
    return chosen.length > 0 ? chosen.map((index) => index.columns.map(fieldName)) : undefined;
  };
  const disabled = keyless ? [] : refused.flatMap((write) => OPERATIONS[write]);
  const switches = insertsOnly ? [["create", true]] : disabled.map((each) => [each, false]);
  const options = {
    table: table.name === name ? undefined : table.name,
    schema: table.schema,
    path,
    description: table.comment,
    keyless: keyless || undefined,
    strict: table.strict ? undefined : false,
    unique: compositeIndexes(true),
    indexes: compositeIndexes(false),
    operations: switches.length === 0 ? undefined : Object.fromEntries(switches),
  };

  const configErrors = new ConfigErrors();
  const definition = { name, entries: evaluate(fields), options: evaluate(options) } as ModelDefinition;
  const entity = readTable(definition, 0, DEFAULT_LIMITS, configErrors);
  configErrors.throwIfAny();
  return { table, name, fields, options, entity };
}

/** A model cannot have two columns that differ only in case, nor one with no name. */
function distinctColumns(table: ExistingTable, notes: string[]): ExistingColumn[] {
  const seen = new Set([""]);
  return table.columns.filter(({ name }) => {
    if (seen.size < seen.add(name.toLowerCase()).size) return true;
    const why = name === "" ? "it has no name" : "another column differs from it only in case";
    notes.push(`${labelOf(table)}.${name || '""'} is left out, as ${why}`);
    return false;
  });
}

/** A unique index on columns that cannot be null identifies a row, so it can serve as the key. */
function candidateKey(
  table: ExistingTable,
  columns: readonly ExistingColumn[],
  indexes: readonly ExistingIndex[],
): readonly string[] {
  const isRequired = (wanted: string): boolean => columns.some(({ name, nullable }) => name === wanted && !nullable);
  return table.isView ? [] : indexes.find((index) => index.unique && index.columns.every(isRequired))?.columns ?? [];
}

/** Removes duplicate indexes, preferring unique ones, and the index of the key. */
function neededIndexes(indexes: readonly ExistingIndex[], key: readonly string[]): ExistingIndex[] {
  const sorted = indexes.toSorted((a, b) => Number(b.unique) - Number(a.unique));
  return sorted.filter((index) =>
    !sameItems(index.columns, key) && sorted.find(({ columns }) => sameItems(columns, index.columns)) === index
  );
}

/** A model's key follows the order of its fields, so the key's columns are reordered to match the table's key. */
function inKeyOrder(columns: readonly ExistingColumn[], key: readonly string[]): ExistingColumn[] {
  const keyColumns = key.flatMap((wanted) => columns.filter(({ name }) => name === wanted));
  let next = 0;
  return columns.map((column) => key.includes(column.name) ? keyColumns[next++] : column);
}
