import type { Entity } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import type { Database } from "../../core/store/database.ts";
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { createTable, HISTORY_TABLE, isDatabaseGenerated, isManaged, type SchemaDialect } from "../ddl.ts";
import { type DeclaredObject, declaredObjects, OBJECTS_TABLE } from "../declared-objects.ts";
import { messageOf } from "../files/failure.ts";
import { WRANGLER_HISTORY_TABLE } from "../files/history.ts";
import { isGenerated, type Migration } from "../files/migration.ts";
import { runEach, statementsOf } from "../files/statements.ts";
import { postgresWriter } from "../postgres-steps/writer.ts";
import { sqliteWriter } from "../sqlite-steps/writer.ts";
import type { TableInfo } from "../table-info.ts";
import { connected, type MigrationTarget, type SqlAttachment } from "../target.ts";
import { standIns } from "./external-tables.ts";
import { readPicklists } from "./picklists.ts";
import type { SchemaState } from "./plan.ts";
import { recordsIn, storageOfPlugins } from "./plugin-objects.ts";
import type { MigrationWriter } from "./writer.ts";

/** The writer for each family of databases. */
export const WRITERS: Readonly<Record<SchemaDialect["family"], MigrationWriter>> = {
  sqlite: sqliteWriter,
  postgres: postgresWriter,
};

/** The prefix of a comment that marks a table or column to be left alone. */
export const KEEP = "restmill: keep";

/** Describes all tables except restmill's and wrangler's own records. */
export async function allTables(connection: Connection, writer: MigrationWriter): Promise<TableInfo[]> {
  const names = await writer.tableNames(connection);
  return await writer.readTables(
    connection,
    names.filter((name) => ![HISTORY_TABLE, WRANGLER_HISTORY_TABLE, OBJECTS_TABLE].includes(name)),
  );
}

/** An empty database in which files are run to see the schema that they create. Everything is rolled back. */
export class Scratch {
  readonly connection: Connection;
  readonly dialect: SchemaDialect;
  readonly writer: MigrationWriter;
  /** The options that the files last gave each picklist, by `table.column`. */
  readonly picklists: Map<string, readonly (string | number)[]> = new Map();
  readonly #entities: readonly Entity[];
  readonly #objects: readonly DeclaredObject[];
  readonly #kept = new Set<string>();
  #wanted: readonly TableInfo[] = [];

  private constructor(connection: Connection, target: MigrationTarget) {
    this.connection = connection;
    this.dialect = target.schema;
    this.writer = WRITERS[target.schema.family];
    this.#entities = target.entities;
    this.#objects = declaredObjects(target);
  }

  /** Runs the files in a database, calls a function with the result, and then rolls everything back. */
  static async after<T>(
    migrations: readonly Migration[],
    database: Database | undefined,
    target: MigrationTarget,
    work: (scratch: Scratch) => Promise<T>,
  ): Promise<T> {
    const { schema } = target;
    const attachment = database?.attach([], { migrate: false }) as SqlAttachment | undefined;
    if (attachment?.target?.schema.family !== schema.family || attachment.target.batched) {
      const example = schema.family === "sqlite" ? 'sqlite(":memory:")' : "pglite()";
      throw new TypeError(`The scratch option takes an empty database of the API's own kind, such as ${example}`);
    }
    const run = (connection: Connection): Promise<T> =>
      new Scratch(connection, target).#replayAndRollBack(migrations, work);
    return await connected(attachment.target, undefined, run).finally(() => attachment.close());
  }

  /** Runs a file. */
  async run(migration: Migration): Promise<void> {
    for (const sql of this.writer.betweenFiles) await this.connection.query(sql, []);
    await runEach(this.connection, migration.name, statementsOf(migration, this.dialect.family));
  }

  /** The current tables, together with those that the models describe. */
  async state(): Promise<SchemaState> {
    const { connection, dialect } = this;
    const tables = await allTables(connection, this.writer);
    const records = await recordsIn(connection, dialect);
    const kept = new Set([...this.#kept, ...storageOfPlugins(records, dialect)]);
    return { entities: this.#entities, dialect, tables, wanted: this.#wanted, kept, objects: this.#objects, records };
  }

  async #replayAndRollBack<T>(migrations: readonly Migration[], work: (scratch: Scratch) => Promise<T>): Promise<T> {
    const [taken] = await this.writer.tableNames(this.connection);
    if (taken !== undefined) throw new Error(`The scratch database must be empty, but has the table ${taken}`);
    await this.connection.query("begin", []);
    try {
      for (const sql of standIns(this.#entities, migrations, this.dialect)) await this.connection.query(sql, []);
      for (const migration of migrations) await this.#replay(migration);
      for (const { table } of this.#entities.filter((one) => !isManaged(one))) this.#kept.add(this.dialect.fold(table));
      await this.#readModels();
      return await work(this);
    } finally {
      // After some errors SQLite has rolled back by itself.
      await this.connection.query("rollback", []).catch(() => {});
    }
  }

  /** Briefly creates the models' tables under other names. They may use types that the files have created. */
  async #readModels(): Promise<void> {
    const { connection, dialect } = this;
    const entities = this.#entities.filter(isManaged);
    const temporaries = entities.map(temporaryEntity);
    await connection.query("savepoint models", []);
    for (const temporary of temporaries) {
      await connection.query(createTable(temporary, dialect), []).catch((cause) => {
        throw new Error(`${temporary.name} cannot have a table: ${messageOf(cause)}`, { cause });
      });
    }
    const tables = await this.writer.readTables(connection, temporaries.map(({ table }) => table));
    this.#wanted = tables.map((table, i) => ({ ...table, name: entities[i].table }));
    await connection.query("rollback to savepoint models", []);
  }

  async #replay(migration: Migration): Promise<void> {
    const { fold, family } = this.dialect;
    const names = async (): Promise<string[]> => (await this.writer.tableNames(this.connection)).map(fold);
    const before = await names();
    await this.run(migration);
    for (const name of (await names()).filter((name) => !before.includes(name))) {
      if (isGenerated(migration, family)) this.#kept.delete(name);
      else this.#kept.add(name);
    }
    for (const [, name] of migration.sql.matchAll(new RegExp(`^\\s*-- ${KEEP} +(.+)`, "gm"))) {
      this.#kept.add(fold(name.trim()));
    }
    for (const [name, options] of readPicklists(migration)) this.picklists.set(name, options);
  }
}

/** A copy of an entity under a temporary name, without the generated values that restmill has no SQL for. */
function temporaryEntity(entity: Entity, index: number): Entity {
  const creatable = (field: Field): Field =>
    isDatabaseGenerated(field) ? { ...field, generated: undefined, sqlDefault: undefined } : field;
  const fields = new Map(Array.from(entity.fields, ([name, field]) => [name, creatable(field)]));
  return { ...entity, table: `restmill_model_${index}`, fields, key: entity.key.map(creatable), foreignKeys: [] };
}
