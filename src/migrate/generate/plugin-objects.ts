import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { readTables } from "../catalogue.ts";
import type { SchemaDialect } from "../ddl.ts";
import { type DeclaredObject, OBJECTS_TABLE } from "../declared-objects.ts";
import { type ObjectPlan, planObjects, uses } from "../plugin-objects/plan.ts";
import { CREATE_RECORDS, insertRecord, type ObjectRecord, readRecords } from "../plugin-objects/records.ts";
import { planFor, type SchemaState, type TableChange } from "./plan.ts";
import type { SqlSection } from "./writer.ts";

/** The records of plugins' objects in a database, which may never have had any. */
export async function recordsIn(connection: Connection, dialect: SchemaDialect): Promise<ObjectRecord[]> {
  const [table] = await readTables(connection, [OBJECTS_TABLE], dialect);
  return table ? await readRecords(connection, dialect) : [];
}

/** The folded names of the tables and columns (`table.column`) that belong to plugins. */
export function storageOfPlugins(records: readonly ObjectRecord[], { fold }: SchemaDialect): string[] {
  return records.filter(({ exists }) => exists).flatMap(({ kind, table, name }) =>
    kind === "column" ? fold(`${table}.${name}`) : kind === "table" ? fold(name) : []
  );
}

/** Plans the changes to plugins' objects for a migration file, which drops all that are no longer declared. */
export function objectPlanFor(state: SchemaState): ObjectPlan {
  const { altered } = planFor(state);
  return planObjects(state.objects, state.records, {
    dialect: state.dialect,
    shouldRemove: () => true,
    isAffected: (object) => altered.some((change) => affects(change, object)),
  });
}

/** An object may stop a column that it names from changing, and values that it derived from one may become wrong. */
function affects({ entity, changed, dropped, newKey }: TableChange, object: DeclaredObject): boolean {
  // A new key may give the rows other rowids, by which a full-text index knows them.
  if (newKey && entity === object.entity && object.kind === "table") return true;
  const rewritten = changed.filter(({ from, nullability, field }) => from || (nullability && !field.nullable));
  return [...rewritten.map(({ column }) => column), ...dropped]
    .some(({ name }) => uses(object, { kind: "column", table: entity.table, name }));
}

/** The part of a baseline that records which of its objects belong to plugins. */
export function baselineOfRecords(records: readonly ObjectRecord[]): SqlSection {
  const inserts = records.map((record) => `${insertRecord(record)} on conflict do nothing`);
  return {
    comment: "These objects belong to plugins.",
    statements: inserts.length > 0 ? [CREATE_RECORDS, ...inserts] : [],
  };
}
