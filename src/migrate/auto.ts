import type { Entity, Index } from "../model/entity.ts";
import { type Connection, inTransaction } from "../sql/driver.ts";
import { sameItems } from "../support/objects.ts";
import { addForeignKey, createIndex, createTable, type SchemaFlavour } from "./ddl.ts";

interface ExistingIndex {
  readonly table: unknown;
  readonly unique: boolean;
  readonly columns: string[];
}

/** Creates the tables and indexes that the database lacks. Any number of processes may do so at once. */
export async function createMissing(
  connection: Connection,
  entities: readonly Entity[],
  flavour: SchemaFlavour,
): Promise<void> {
  const statements = await missing(connection, entities, flavour);
  if (statements.length === 0) return;
  // A batch cannot look before it acts, but each statement says "if not exists".
  if (connection.batch) return void await connection.batch(statements.map((sql) => ({ sql, parameters: [] })));

  const [begin, ...locks] = flavour.lock;
  await inTransaction(connection, begin, async () => {
    for (const sql of locks) await connection.query(sql, []);
    // Another process may have done the work while this one waited for the lock.
    for (const sql of await missing(connection, entities, flavour)) await connection.query(sql, []);
  });
}

const folded = (name: unknown): string => String(name).toLowerCase();

async function missing(connection: Connection, entities: readonly Entity[], flavour: SchemaFlavour): Promise<string[]> {
  const names = [JSON.stringify(entities.map(({ table }) => table))];
  const columns = Map.groupBy(await connection.rows(flavour.columnsQuery, names), ([table]) => table);
  const indexes = new Map<unknown, ExistingIndex>();
  for (const [table, name, unique, column] of await connection.rows(flavour.indexesQuery, names)) {
    if (!indexes.has(name)) indexes.set(name, { table, unique: Number(unique) === 1, columns: [] });
    indexes.get(name)!.columns.push(folded(column));
  }

  for (const { name, table, fields } of entities) {
    const present = columns.get(table)?.map(([, column]) => folded(column));
    const absent = present && [...fields.values()].find(({ column }) => !present.includes(folded(column)));
    if (!absent) continue;
    throw new Error(
      `${name}.${absent.name}: the table "${table}" has no column "${absent.column}", and migrate: "auto" does not ` +
        "change a table that exists; add the column, or name the right one with column()",
    );
  }
  const created = entities.filter(({ table }) => !columns.has(table));
  const existing = [...indexes.values()];
  return [
    ...created.map((entity) => createTable(entity, flavour)),
    ...entities.flatMap((entity) =>
      entity.indexes.filter((index) => !existing.some((other) => other.table === entity.table && serves(other, index)))
        .map((index) => createIndex(entity, index, flavour))
    ),
    ...flavour.addsForeignKeysLater ? created.flatMap(({ foreignKeys }) => foreignKeys.map(addForeignKey)) : [],
  ];
}

/** Whether an index, under whatever name, does the work of one that a model asks for. */
function serves(existing: ExistingIndex, { fields, unique }: Index): boolean {
  const columns = fields.map(({ column }) => folded(column));
  if (unique) return existing.unique && sameItems(existing.columns, columns);
  return sameItems(existing.columns.slice(0, columns.length), columns);
}
