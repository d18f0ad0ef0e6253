import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { readTables } from "../catalogue.ts";
import { singleColumnKey } from "../compare.ts";
import {
  addColumn,
  createIndex,
  createTable,
  defaultOf,
  hasConstantDefault,
  indexDefinition,
  namedIndexes,
  quote,
} from "../ddl.ts";
import { messageOf } from "../files/failure.ts";
import type { Fills } from "../generate/fills.ts";
import { findByName, type MigrationPlan, type TableChange } from "../generate/plan.ts";
import type { MigrationWriter, SqlSection } from "../generate/writer.ts";
import { sqliteSchema as dialect } from "../sqlite.ts";
import type { TableInfo } from "../table-info.ts";
import { baseline, commentedType } from "./baseline.ts";
import { NOT_INTERNAL, objectsOf } from "./objects.ts";
import { Rebuild } from "./rebuild.ts";
import { readTableText } from "./table-text.ts";

const TABLE_NAMES = `select name from sqlite_master where type = 'table' and ${NOT_INTERNAL}
  and name in (select name from pragma_table_list where type = 'table') order by rowid`;

/** Writes migrations for SQLite and D1. */
export const sqliteWriter: MigrationWriter = {
  tableNames,
  readTables: readWithDefinitions,
  betweenFiles: ["pragma defer_foreign_keys = on"],
  randomUuid: `lower(printf('%s-%s-4%.3s-%x%.3s-%s', hex(randomblob(4)), hex(randomblob(2)), hex(randomblob(2)), ` +
    "8 + (random() & 3), hex(randomblob(2)), hex(randomblob(6))))",
  renameIndex: (table, from, to) => [`drop index ${quote(from)}`, indexDefinition(table, to)],
  sections,
  checkDependents,
  baseline,
};

async function tableNames(connection: Connection): Promise<string[]> {
  return (await connection.query(TABLE_NAMES, [])).rows.map(({ name }) => String(name));
}

/**
 * Adds what only a table's SQL shows: the types that a baseline recorded, and whether its key is `autoincrement`. Any
 * integer key counts up, but only an `autoincrement` key never reuses an id.
 */
async function readWithDefinitions(connection: Connection, names: readonly string[]): Promise<TableInfo[]> {
  const objects = (await objectsOf(connection)).filter(({ type }) => type === "table");
  return (await readTables(connection, names, dialect)).map((table) => {
    const { columns, constraints } = readTableText(findByName(objects, table.name, dialect)!.sql);
    const autoincrement = [...columns.flatMap(({ clauses }) => clauses), ...constraints].some((one) =>
      one.autoincrement
    );
    const exact = table.columns.map((column) => ({
      ...column,
      declared: commentedType(findByName(columns, column.name, dialect)?.head ?? "") ?? column.declared,
      serial: column.serial && autoincrement,
    }));
    return { ...table, columns: exact };
  });
}

async function sections(connection: Connection, plan: MigrationPlan, fills: Fills): Promise<SqlSection[]> {
  checkNoneIsOrphaned(plan);
  const changing = plan.altered.filter((alteration) => !canAlter(alteration, fills)).map(({ table }) => table);
  const rebuild = new Rebuild(plan, changing, await objectsOf(connection), fills);
  const inPlace = plan.altered.filter(({ table }) => !rebuild.tables.includes(table));
  return [
    ...rebuild.dropTables(),
    ...plan.created.map((entity) => ({
      statements: [
        createTable(entity, dialect),
        ...[...entity.indexes, ...namedIndexes(entity)].map((index) => createIndex(entity, index, dialect)),
      ],
    })),
    ...rebuild.createTables(),
    ...inPlace.map(({ entity, table, added, newForeignKeys, oldIndexes, newIndexes }) => ({
      statements: [
        ...oldIndexes.map(({ name }) => `drop index ${quote(name)}`),
        ...added.map((field) => addColumn(table.name, field, dialect, singleColumnKey(field, newForeignKeys))),
        ...newIndexes.map((index) => createIndex(entity, index, dialect)),
      ],
    })),
    ...rebuild.restoreRows(),
    // SQLite checks all views and triggers when it drops a column, so every table must have been recreated.
    ...inPlace.map(({ table, dropped }) => ({
      statements: dropped.map(({ name }) => `alter table ${quote(table.name)} drop column ${quote(name)}`),
    })),
  ];
}

/** Whether `alter table` can do all that is needed. */
function canAlter(alteration: TableChange, fills: Fills): boolean {
  const { added, changed, newKey, newForeignKeys, oldForeignKeys, oldIndexes } = alteration;
  if (newKey || changed.length > 0 || oldForeignKeys.length > 0) return false;
  if (oldIndexes.some(({ name }) => name.startsWith("sqlite_"))) return false;
  const withoutDefault = added.filter((field) => !defaultOf(field, dialect));
  return added.every((field) => hasConstantDefault(field) && !fills.has(field)) &&
    withoutDefault.every(({ nullable }) => nullable) &&
    newForeignKeys.every((key) => withoutDefault.some((field) => singleColumnKey(field, newForeignKeys) === key));
}

function checkNoneIsOrphaned({ tables, dropped, altered }: MigrationPlan): void {
  const droppedKeys = altered.flatMap(({ oldForeignKeys }) => oldForeignKeys);
  for (const table of tables.filter((table) => !dropped.includes(table))) {
    const key = table.foreignKeys.find((key) => findByName(dropped, key.target, dialect) && !droppedKeys.includes(key));
    if (key) throw new Error(`${key.target} cannot be dropped while ${table.name} refers to it`);
  }
}

/** SQLite notices a missing table or column in a view, trigger or foreign key only when that is next used. */
async function checkDependents(connection: Connection): Promise<void> {
  const objects = await objectsOf(connection);
  const probes = objects.filter(({ type }) => type === "view").map(({ name }) => ({
    what: `the view ${name}`,
    sql: `select * from ${quote(name)}`,
  }));
  const tables = await tableNames(connection);
  const triggers = objects.filter(({ type }) => type === "trigger");
  const watched = new Set([...tables, ...triggers.map(({ table }) => table)]);
  for (const { name, columns } of await readTables(connection, [...watched], dialect)) {
    const settings = columns.filter(({ computed }) => !computed).map((column) => `${quote(column.name)} = null`);
    const table = quote(name);
    const writes = [`insert into ${table} default values`, `update ${table} set ${settings}`, `delete from ${table}`];
    probes.push(...writes.map((sql) => ({ what: `a trigger or foreign key of ${name}`, sql })));
  }
  for (const { what, sql } of probes) {
    await connection.query(`explain ${sql}`, []).catch((cause) => {
      // A view accepts only the writes for which it has a trigger.
      if (!/^cannot modify/.test(messageOf(cause))) throw new Error(`${what} would break (${messageOf(cause)})`);
    });
  }
}
