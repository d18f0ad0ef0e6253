import { fingerprint } from "../../core/support/text.ts";
import { quote, type SchemaDialect } from "../ddl.ts";
import type { DeclaredObject } from "../declared-objects.ts";
import type { ObjectRecord } from "./records.ts";

/** The changes that bring plugins' objects in line with their declarations. A replaced object is in both lists. */
export interface ObjectPlan {
  /** Newest first. */
  readonly dropped: readonly ObjectRecord[];
  readonly created: readonly { readonly object: DeclaredObject; readonly record: ObjectRecord }[];
  /** A description of each change. */
  readonly changes: readonly string[];
  /** Describes each dropped column and table whose contents cannot be computed again. */
  readonly losses: readonly string[];
}

/** What decides a plan, beside the objects and their records. */
export interface ObjectPlanOptions {
  readonly dialect: SchemaDialect;
  /** Whether to drop an object that is no longer declared. */
  shouldRemove(record: ObjectRecord): boolean;
  /** Whether a change to the models' tables means that an object must be created again, though it is unchanged. */
  isAffected?(object: DeclaredObject): boolean;
}

type ObjectIdentity = Pick<ObjectRecord, "kind" | "table" | "name">;

/** Compares the declared objects with the recorded ones. */
export function planObjects(
  declared: readonly DeclaredObject[],
  records: readonly ObjectRecord[],
  { dialect, shouldRemove, isAffected }: ObjectPlanOptions,
): ObjectPlan {
  const undeclared = new Map(records.map((record) => [keyOf(record, dialect), record]));
  const created: ObjectPlan["created"][number][] = [];
  const dropped: ObjectRecord[] = [];
  const [changes, losses]: string[][] = [[], []];
  let ordinal = records.at(-1)?.ordinal ?? 0;

  for (const [key, object] of inCreationOrder(declared, dialect)) {
    const old = undeclared.get(key);
    undeclared.delete(key);
    const record = recordOf(object, ordinal + 1);
    const isOutdated = isDisposable(object) &&
      (isAffected?.(object) || created.some((other) => uses(object, other.record)));
    if (old?.exists && old.checksum === record.checksum && !isOutdated) continue;
    ordinal++;
    created.push({ object, record });
    changes.push(`${old?.exists ? "replace" : "create"} ${describeObject(record)}`);
    if (old) dropped.push(old);
    if (old?.exists && !isDisposable(old) && !isDisposable(object)) losses.push(describeObject(old));
  }
  for (const old of [...undeclared.values()].filter(shouldRemove)) {
    dropped.push(old);
    changes.push(`drop ${describeObject(old)}`);
    if (old.exists && !isDisposable(old)) losses.push(describeObject(old));
  }
  return { dropped: dropped.sort((a, b) => b.ordinal - a.ordinal), created, changes, losses };
}

/** Whether an object can be dropped and created again without losing data. */
export function isDisposable({ kind, derived }: Pick<DeclaredObject, "kind" | "derived">): boolean {
  return derived === true || (kind !== "column" && kind !== "table");
}

/** Whether an object's SQL names another object, or a column of a model. A false match only costs a rebuild. */
export function uses(object: DeclaredObject, { kind, table, name }: ObjectIdentity): boolean {
  const sql = [object.definition, ...object.fill ?? []].join(" ");
  function mentions(word: string): boolean {
    const escaped = quote(word).slice(1, -1).replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
    return new RegExp(`(?<!\\w)${escaped}(?!\\w)`, "i").test(sql);
  }
  return mentions(name) && (kind !== "column" || table === object.entity.table || mentions(table));
}

/** The objects by their keys, each once. Triggers come last, so that filling a column does not fire them. */
function inCreationOrder(declared: readonly DeclaredObject[], dialect: SchemaDialect): Map<string, DeclaredObject> {
  const objects = new Map<string, DeclaredObject>();
  for (const object of declared.toSorted((a, b) => Number(a.kind === "trigger") - Number(b.kind === "trigger"))) {
    const record = recordOf(object, 0);
    const key = keyOf(record, dialect);
    const first = objects.get(key) ?? object;
    const problem = checksumOf(first) === record.checksum
      ? problemOf(object, dialect)
      : `the plugin ${first.plugin} has declared it with another definition for ${first.entity.name}`;
    if (problem) throw new TypeError(`Cannot create ${describeObject(record)}: ${problem}`);
    objects.set(key, first);
  }
  return objects;
}

function problemOf({ kind, name, entity }: DeclaredObject, { family, fold }: SchemaDialect): string | undefined {
  if (kind === "function" && family === "sqlite") return "SQLite has no stored functions";
  const field = kind === "column" && [...entity.fields.values()].find(({ column }) => fold(column) === fold(name));
  return field ? `the field ${entity.name}.${field.name} has that column` : undefined;
}

/** Several models may declare the same function or table, and then share it. */
function keyOf({ kind, table, name }: ObjectIdentity, { fold }: SchemaDialect): string {
  return JSON.stringify([kind, fold(name), kind === "function" || kind === "table" ? "" : fold(table)]);
}

function recordOf(object: DeclaredObject, ordinal: number): ObjectRecord {
  const { kind, name, plugin, entity, derived = false } = object;
  return { kind, table: entity.table, name, plugin, checksum: checksumOf(object), derived, ordinal, exists: true };
}

/** Derived contents are computed again when their `fill` changes. Other contents are filled only once. */
function checksumOf({ definition, unique = false, derived, fill = [] }: DeclaredObject): string {
  return fingerprint(JSON.stringify([definition, unique, derived ? fill : null]));
}

function describeObject({ kind, table, name, plugin }: ObjectRecord): string {
  return `the ${kind} ${kind === "column" ? `${table}.` : ""}${name} of the plugin ${plugin}`;
}
