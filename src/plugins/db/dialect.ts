import type { CompiledQuery, DatabaseConnection, Dialect, Driver as KyselyDriver, QueryResult } from "kysely";
import { type Connection, type Driver, inTransaction, transactionOn } from "../../stores/sql/compiler/driver.ts";
import type { SqlDialect } from "../../stores/sql/compiler/dialect.ts";
import { acquireFrom, toTransientError } from "../../stores/sql/compiler/transient-errors.ts";
import { decodeRows, encodeQuery } from "./model-values.ts";
import type { Sources } from "./tracing.ts";

/**
 * The dialect of `api.db`. It uses the same connections, and so the same locks, as the Store. It converts values here
 * and not in a plugin, which would see a subquery twice.
 */
export function dialectOver(driver: Driver, tables: Sources): Dialect {
  const { dialect } = driver;
  return {
    ...dialect.kysely,
    createDriver: () => kyselyDriver(driver, tables),
    createQueryCompiler() {
      const compiler = dialect.kysely.createQueryCompiler();
      return { compileQuery: (node, id) => compiler.compileQuery(encodeQuery(dialect, tables, node), id) };
    },
  };
}

class Borrowed implements DatabaseConnection {
  readonly connection: Connection;
  readonly #dialect: SqlDialect;
  readonly #tables: Sources;

  constructor(connection: Connection, dialect: SqlDialect, tables: Sources) {
    this.connection = connection;
    this.#dialect = dialect;
    this.#tables = tables;
  }

  async executeQuery<Row>({ sql, parameters, query }: CompiledQuery): Promise<QueryResult<Row>> {
    const { connection } = this;
    const run = () =>
      connection.query(sql, parameters.map(this.#dialect.encodeLoose)).catch((error) => {
        throw toTransientError(error, this.#dialect, { commits: !connection.nested && !/^\s*select\b/i.test(sql) });
      });
    // Without a savepoint, an error that the caller catches would still undo the whole transaction on Postgres.
    const result = await (connection.nested ? inTransaction(connection, "", run) : run()).catch((error) => {
      throw toTransientError(error, this.#dialect);
    });
    decodeRows(this.#dialect, this.#tables, query, result.rows);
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
        throw toTransientError(error, driver.dialect, { commits: sql === "commit" });
      });
    }
  };
  const on = (borrowed: DatabaseConnection, begin = "") => transactionOn((borrowed as Borrowed).connection, begin);
  const onSavepoint = (verb: string) => (borrowed: DatabaseConnection, name: string) =>
    run(borrowed, `${verb} "${name.replaceAll('"', '""')}"`);
  return {
    init: () => Promise.resolve(),
    acquireConnection: async () => new Borrowed(await acquireFrom(driver), driver.dialect, tables),
    beginTransaction(borrowed, { isolationLevel, accessMode }) {
      if (driver.batched && !driver.transaction) {
        throw new TypeError("This database has no interactive transactions; use api.batch");
      }
      const { begin } = driver.dialect;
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
