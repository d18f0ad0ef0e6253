import type { CompiledQuery, DatabaseConnection, Dialect, Driver as KyselyDriver, QueryResult } from "kysely";
import { type Connection, type Driver, inTransaction, transactionOn } from "../../stores/sql/compiler/driver.ts";
import type { Flavour } from "../../stores/sql/compiler/dialect.ts";
import { acquireFrom, passing } from "../../stores/sql/compiler/transient-errors.ts";
import { decodeRows, encodeQuery } from "./model-values.ts";
import type { Sources } from "./tracing.ts";

/**
 * The dialect of `api.db`. It uses the same connections, and so the same locks, as the Store. It converts values here
 * and not in a plugin, which would see a subquery twice.
 */
export function dialectOver(driver: Driver, tables: Sources): Dialect {
  const { flavour } = driver;
  return {
    ...flavour.kysely,
    createDriver: () => kyselyDriver(driver, tables),
    createQueryCompiler() {
      const compiler = flavour.kysely.createQueryCompiler();
      return { compileQuery: (node, id) => compiler.compileQuery(encodeQuery(flavour, tables, node), id) };
    },
  };
}

class Borrowed implements DatabaseConnection {
  readonly connection: Connection;
  readonly #flavour: Flavour;
  readonly #tables: Sources;

  constructor(connection: Connection, flavour: Flavour, tables: Sources) {
    this.connection = connection;
    this.#flavour = flavour;
    this.#tables = tables;
  }

  async executeQuery<Row>({ sql, parameters, query }: CompiledQuery): Promise<QueryResult<Row>> {
    const { connection } = this;
    const run = () =>
      connection.query(sql, parameters.map(this.#flavour.encodeLoose)).catch((error) => {
        throw passing(error, this.#flavour, !connection.nested && !/^\s*select\b/i.test(sql));
      });
    // Without a savepoint, an error that the caller catches would still undo the whole transaction on Postgres.
    const result = await (connection.nested ? inTransaction(connection, "", run) : run()).catch((error) => {
      throw passing(error, this.#flavour);
    });
    decodeRows(this.#flavour, this.#tables, query, result.rows);
    return result as QueryResult<Row>;
  }

  streamQuery(): never {
    throw new TypeError("api.db cannot stream; read in pages, with a where on the key and a limit");
  }
}

function kyselyDriver(driver: Driver, tables: Sources): KyselyDriver {
  const run = async (borrowed: DatabaseConnection, ...statements: string[]): Promise<void> => {
    for (const sql of statements) {
      await (borrowed as Borrowed).connection.query(sql, []).catch((error) => {
        throw passing(error, driver.flavour, sql === "commit");
      });
    }
  };
  const on = (borrowed: DatabaseConnection, begin = "") => transactionOn((borrowed as Borrowed).connection, begin);
  const onSavepoint = (verb: string) => (borrowed: DatabaseConnection, name: string) =>
    run(borrowed, `${verb} "${name.replaceAll('"', '""')}"`);
  return {
    init: () => Promise.resolve(),
    acquireConnection: async () => new Borrowed(await acquireFrom(driver), driver.flavour, tables),
    beginTransaction(borrowed, { isolationLevel, accessMode }) {
      if (driver.batched && !driver.transaction) {
        throw new TypeError("This database has no interactive transactions; use api.batch");
      }
      const { begin } = driver.flavour;
      // SQLite is always serializable, and takes no settings.
      const settings = begin === "begin" ? [isolationLevel && `isolation level ${isolationLevel}`, accessMode] : [];
      return run(borrowed, ...on(borrowed, [begin, ...settings].filter(Boolean).join(" ")).begin);
    },
    commitTransaction: (borrowed) => run(borrowed, ...on(borrowed).commit),
    rollbackTransaction: (borrowed) => run(borrowed, ...on(borrowed).rollback),
    savepoint: onSavepoint("savepoint"),
    rollbackToSavepoint: onSavepoint("rollback to"),
    releaseSavepoint: onSavepoint("release"),
    releaseConnection: (borrowed) => Promise.resolve((borrowed as Borrowed).connection.release()),
    destroy: () => driver.close(),
  };
}
