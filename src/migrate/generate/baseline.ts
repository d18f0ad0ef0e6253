import type { Database } from "../../core/store/database.ts";
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { messageOf } from "../files/failure.ts";
import { headerFor, type Migration, nextName } from "../files/migration.ts";
import { connected, isReachable, type MigrationTarget } from "../target.ts";
import { type GeneratedMigration, nextMigration } from "./generate.ts";
import { picklistComments } from "./picklists.ts";
import { baselineOfRecords, recordsIn, storageOfPlugins } from "./plugin-objects.ts";
import { allTables, KEEP, Scratch, WRITERS } from "./scratch.ts";
import { comment, textOf } from "./writer.ts";

/** A first migration that creates a database's current tables, and changes nothing where they exist. */
export async function firstMigration(
  target: MigrationTarget,
  migrations: readonly Migration[],
  options: { readonly name?: string; readonly env?: unknown; readonly scratch: Database },
): Promise<GeneratedMigration> {
  if (migrations.length > 0) {
    throw new Error(`A baseline must be the first migration, but there is ${migrations[0].name}`);
  }
  const read = (connection: Connection): Promise<GeneratedMigration> => baselineOf(connection, target, options.name);
  if (await isReachable(target, options.env)) {
    const file = await connected(target, options.env, read);
    return { ...file, warnings: [...file.warnings, ...await dryRun(file, options.scratch, target)] };
  }

  return await Scratch.after([], options.scratch, target, async (scratch) => {
    await nextMigration(scratch, [], {});
    const warning = "D1 cannot be read from here, so this is written from the models; they must be the deployed ones";
    return { ...await read(scratch.connection), warnings: [warning] };
  });
}

/** Runs the file on an empty database. A failure is only a warning, as the file can be edited. */
function dryRun(file: Migration, scratch: Database, target: MigrationTarget): Promise<string[]> {
  return Scratch.after(
    [file],
    scratch,
    { ...target, entities: target.entities.filter(({ external }) => external) },
    () => Promise.resolve([]),
  ).catch((error) => [
    `The baseline does not run on an empty database: ${messageOf(error)}. Add what is missing to the file, or give ` +
    "a scratch database that has it (--scratch)",
  ]);
}

async function baselineOf(
  connection: Connection,
  { schema, entities }: MigrationTarget,
  name = "baseline",
): Promise<GeneratedMigration> {
  const writer = WRITERS[schema.family];
  const external = entities.flatMap((entity) => entity.external && !entity.schema ? schema.fold(entity.table) : []);
  const tables = (await allTables(connection, writer)).filter(({ name }) => !external.includes(schema.fold(name)));
  if (tables.length === 0) throw new Error("The database has no tables to start from; leave out --baseline");
  const records = await recordsIn(connection, schema);
  const known = [...entities.map(({ table }) => schema.fold(table)), ...storageOfPlugins(records, schema)];
  const kept = tables.filter(({ name }) => !known.includes(schema.fold(name)));
  const sections = [...await writer.baseline(connection, tables, entities), baselineOfRecords(records)];
  const heading = [
    headerFor(schema.family),
    comment("These tables were there before the first migration. Where they exist, this file only checks them."),
    ...kept.map((table) => comment(`${KEEP} ${table.name}`)),
    ...picklistComments(entities, new Map()),
  ];
  return {
    name: nextName([], name),
    sql: `${heading.join("\n")}\n\n${textOf(sections)}`,
    changes: tables.map((table) => `start from ${table.name}`),
    warnings: kept.map((table) => `${table.name} has no model, and is marked to be kept`),
  };
}
