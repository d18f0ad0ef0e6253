import type { ModelDefinition } from "../core/model/definition.ts";
import type { Entity } from "../core/model/entity.ts";
import { DEFAULT_LIMITS } from "../core/model/limits.ts";
import { readTable } from "../core/model/tables.ts";
import { ConfigErrors } from "../core/support/config-errors.ts";
import { sameItems } from "../core/support/objects.ts";
import { type Column, labelOf, type Table, type TableIndex, type Write, WRITES } from "./catalogue.ts";
import { call, type Code, type CodeObject, evaluate } from "./code.ts";
import { fieldOf, type Role } from "./fields.ts";
import { firstFree, type Naming } from "./names.ts";

/** A table as a model, as yet without relations. */
export interface Adopted {
  readonly table: Table;
  readonly name: string;
  readonly fields: CodeObject;
  readonly options: CodeObject;
  /** What `createApi` will make of it. */
  readonly entity: Entity;
}

/** Which writes the models allow. */
export interface WriteOptions {
  /** None has an operation that writes. */
  readonly readOnly?: boolean;
  /** A table with no key takes new rows. */
  readonly keylessInserts?: boolean;
}

const OPERATIONS: Record<Write, readonly string[]> = {
  insert: ["create"],
  update: ["replace", "patch"],
  delete: ["delete"],
};

/** Describes a table. Throws, with the reason, if it cannot be a model. */
export function adoptTable(table: Table, { name, path }: Naming, writes: WriteOptions, notes: string[]): Adopted {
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
  function roleOf({ name: column }: Column): Role {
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

  const several = (unique: boolean): Code | undefined => {
    const chosen = indexes.filter((index) => index.unique === unique && index.columns.length > 1);
    return chosen.length > 0 ? chosen.map((index) => index.columns.map(fieldName)) : undefined;
  };
  const off = keyless ? [] : refused.flatMap((write) => OPERATIONS[write]);
  const switches = insertsOnly ? [["create", true]] : off.map((each) => [each, false]);
  const options = {
    table: table.name === name ? undefined : table.name,
    schema: table.schema,
    path,
    description: table.comment,
    keyless: keyless || undefined,
    strict: table.strict ? undefined : false,
    unique: several(true),
    indexes: several(false),
    operations: switches.length === 0 ? undefined : Object.fromEntries(switches),
  };

  const configErrors = new ConfigErrors();
  const definition = { name, entries: evaluate(fields), options: evaluate(options) } as ModelDefinition;
  const entity = readTable(definition, 0, DEFAULT_LIMITS, configErrors);
  configErrors.throwIfAny();
  return { table, name, fields, options, entity };
}

/** A model cannot have two columns that differ only in case, nor one with no name. */
function distinctColumns(table: Table, notes: string[]): Column[] {
  const seen = new Set([""]);
  return table.columns.filter(({ name }) => {
    if (seen.size < seen.add(name.toLowerCase()).size) return true;
    const why = name === "" ? "it has no name" : "another column differs from it only in case";
    notes.push(`${labelOf(table)}.${name || '""'} is left out, as ${why}`);
    return false;
  });
}

/** Unique columns that cannot be null name a row as well as a primary key does. */
function candidateKey(table: Table, columns: readonly Column[], indexes: readonly TableIndex[]): readonly string[] {
  const isRequired = (wanted: string): boolean => columns.some(({ name, nullable }) => name === wanted && !nullable);
  return table.isView ? [] : indexes.find((index) => index.unique && index.columns.every(isRequired))?.columns ?? [];
}

/** Each list of columns once, and as unique if any of its indexes is. */
function neededIndexes(indexes: readonly TableIndex[], key: readonly string[]): TableIndex[] {
  const sorted = indexes.toSorted((a, b) => Number(b.unique) - Number(a.unique));
  return sorted.filter((index) =>
    !sameItems(index.columns, key) && sorted.find(({ columns }) => sameItems(columns, index.columns)) === index
  );
}

/** A model's key has the order of its fields, so the key's columns change places until that is the table's. */
function inKeyOrder(columns: readonly Column[], key: readonly string[]): Column[] {
  const waiting = key.map((wanted) => columns.find(({ name }) => name === wanted)!);
  return columns.map((column) => key.includes(column.name) ? waiting.shift()! : column);
}
