import type { Entity } from "../core/model/entity.ts";
import type { Field } from "../core/model/field.ts";
import { sameItems } from "../core/support/objects.ts";
import type { Connection } from "../stores/sql/compiler/driver.ts";
import { runBatch } from "./batch.ts";
import { readTables } from "./catalogue.ts";
import { compare, missingIndexes, singleColumnKey, type TableComparison } from "./compare.ts";
import {
  addColumn,
  addForeignKey,
  createIndex,
  createTable,
  defaultOf,
  hasConstantDefault,
  HISTORY_TABLE,
  isManaged,
  type SchemaDialect,
} from "./ddl.ts";
import { declaredObjects, OBJECTS_TABLE } from "./declared-objects.ts";
import { matchesType, mayHold, readType, typeName } from "./declared-type.ts";
import { isExpressionIndex, type TableInfo } from "./table-info.ts";
import type { MigrationTarget } from "./target.ts";

/** Adds the tables, columns and indexes that the database lacks. Any number of processes may do so at once. */
export async function addMissing(connection: Connection, target: MigrationTarget): Promise<void> {
  const missing = (): Promise<string[]> => missingStatements(connection, target);
  if (connection.batch) return await addInBatch(connection, missing, await missing());
  // Without the lock we may see another process's half-finished work, so only the check under the lock may fail.
  if (await missing().then((statements) => statements.length === 0, () => false)) return;

  await target.schema.withLock(connection, async () => {
    for (const sql of await missing()) await connection.query(sql, []);
  });
}

/** A batch takes no lock. If it fails and the schema has changed, another process got there first, so try again. */
async function addInBatch(connection: Connection, missing: () => Promise<string[]>, list: string[]): Promise<void> {
  if (list.length === 0) return;
  try {
    await runBatch(connection, list);
  } catch (error) {
    const rest = await missing();
    if (sameItems(rest, list)) throw error;
    await addInBatch(connection, missing, rest);
  }
}

async function missingStatements(connection: Connection, target: MigrationTarget): Promise<string[]> {
  const { entities, schema: dialect } = target;
  const objects = declaredObjects(target);
  const names = [HISTORY_TABLE, OBJECTS_TABLE, ...entities.map(({ table }) => table)];
  const found = await readTables(connection, names, dialect);
  const hasRecords = found.some(({ name }) => name === OBJECTS_TABLE);
  const records = hasRecords ? (await connection.query(`select * from ${OBJECTS_TABLE}`, [])).rows : [];
  const tables = new Map(found.map((table) => [table.name, withoutPluginObjects(table, records, dialect)]));
  const [creations, columns, indexes, foreignKeys, differences]: string[][] = [[], [], [], [], []];

  for (const entity of entities.filter(isManaged)) {
    const table = tables.get(entity.table);
    const missing = missingIndexes(entity, table?.indexes ?? [], dialect);
    indexes.push(...missing.map((index) => createIndex(entity, index, dialect)));
    const comparison = table && compare(entity, table, dialect);
    const keys = comparison?.newForeignKeys ?? entity.foreignKeys;
    if (dialect.addsForeignKeysLater) foreignKeys.push(...keys.map(addForeignKey));
    if (!comparison) {
      creations.push(createTable(entity, dialect));
      continue;
    }
    differences.push(...incompatibilities(entity, table, comparison, dialect));
    for (const field of comparison.newFields) {
      const key = dialect.addsForeignKeysLater ? undefined : singleColumnKey(field, keys);
      columns.push(addColumn(entity.table, field, dialect, key));
    }
  }

  const statements = [...creations, ...columns, ...indexes, ...foreignKeys];
  const hasFiles = tables.has(HISTORY_TABLE);
  // Adding these here would make the migration file that adds them fail later.
  if (hasFiles) differences.push(...statements.map((sql) => `it needs ${sql.split(" (")[0]}`));
  const plan = await objects[0]?.planAuto(objects, { connection, entities, dialect, hasRecords, hasFiles });
  if (plan) {
    statements.unshift(...plan.before);
    statements.push(...plan.after);
    differences.push(...plan.differences);
  }
  if (differences.length === 0) return statements.map((sql) => dialect.adapt?.(sql) ?? sql);
  throw new Error(
    `migrate: "auto" cannot bring the database in line with the models: ${differences.join("; ")}. Run ` +
      `${
        hasFiles ? "" : "restmill migrate generate --baseline, then "
      }restmill migrate generate and restmill migrate apply`,
  );
}

/** A plugin's columns and indexes are not compared with the model, even after the plugin has been removed. */
function withoutPluginObjects(
  table: TableInfo,
  records: readonly Record<string, unknown>[],
  { fold }: SchemaDialect,
): TableInfo {
  const own = records.filter((record) => fold(String(record.table_name)) === fold(table.name));
  const without = <Item extends { name: string }>(items: readonly Item[], kind: string): Item[] =>
    items.filter(({ name }) => !own.some((record) => record.kind === kind && record.name === name));
  return { ...table, columns: without(table.columns, "column"), indexes: without(table.indexes, "index") };
}

/** The differences that additions cannot fix. Harmless ones are ignored, so that an older release still starts. */
function* incompatibilities(
  entity: Entity,
  table: TableInfo,
  comparison: TableComparison,
  dialect: SchemaDialect,
): Generator<string> {
  const { pairs, newFields, extraColumns, newForeignKeys } = comparison;
  const label = (field: Field): string => `${entity.name}.${field.name}`;
  const hasFields = (names: readonly string[]): boolean => !extraColumns.some(({ name }) => names.includes(name));

  for (const { field, column } of pairs.filter(({ column }) => !column.computed)) {
    const found = readType(column.declared);
    const isHarmless = dialect.family === "sqlite" && mayHold(column.declared, field.type);
    if (found && !isHarmless && !matchesType(column.declared, field.type, dialect)) {
      yield `${label(field)} is ${typeName(field.type)}, but its column is ${typeName(found)}`;
    }
    if (field.nullable !== column.nullable) {
      yield `${label(field)} is ${field.nullable ? "" : "not "}nullable, unlike its column`;
    }
    if (field.generated === "serial" && !column.serial) yield `${label(field)} is serial, unlike its column`;
  }
  for (const field of newFields) {
    if (!hasConstantDefault(field) || !(field.nullable || defaultOf(field, dialect))) {
      yield `${label(field)} is new, and is neither nullable nor has a constant default`;
    }
  }
  for (const { name, nullable, default: fallback } of extraColumns) {
    const extra = `${entity.name} has no field for the column "${name}"`;
    if (newFields.length > 0) yield `${extra}, which ${newFields[0].name} may be a new name for`;
    else if (!nullable && !fallback) yield `${extra}, which needs a value`;
  }
  if (!comparison.sameKey) yield `the key of ${entity.name} is not that of its table (${table.key.join(", ")})`;
  for (const key of newForeignKeys) {
    const [field] = key.link.from;
    const addable = newFields.includes(field) && !defaultOf(field, dialect) &&
      singleColumnKey(field, newForeignKeys) === key;
    if (!addable) yield `the foreign key on ${label(field)} is new or changed`;
  }
  for (const { from, target } of comparison.extraForeignKeys.filter(({ from }) => hasFields(from))) {
    yield `no belongsTo of ${entity.name} fits the foreign key from ${from.join(", ")} to ${target}`;
  }
  for (const index of comparison.extraIndexes) {
    const { name, unique, columns } = index;
    if (unique && isExpressionIndex(index)) {
      yield `${entity.name} no longer has the unique() options of the index ${name}`;
    } else if (unique && hasFields(columns)) yield `${entity.name} no longer has ${columns.join(", ")} unique`;
  }
}
