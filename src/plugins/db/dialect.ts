import {
  type CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver as KyselyDriver,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  type QueryResult,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
} from "kysely";
import { type Connection, type Driver, inTransaction, transactionOn } from "../../stores/sql/compiler/driver.ts";
import type { SqlDialect } from "../../stores/sql/compiler/dialect.ts";
import { acquireFrom, toTransientError } from "../../stores/sql/compiler/transient-errors.ts";
import { decodeRows, encodeQuery } from "./model-values.ts";
import type { TableTypes } from "./tracing.ts";

/** Kysely's own adapter holds a mutex, which must not be shared between requests on Workers. The drivers lock. */
class UnlockedSqliteAdapter extends SqliteAdapter {
  override get supportsMultipleConnections(): boolean {
    return true;
  }
}

const FAMILIES: Record<SqlDialect["family"], Omit<Dialect, "createDriver">> = {
  sqlite: {
    createAdapter: () => new UnlockedSqliteAdapter(),
    createQueryCompiler: () => new SqliteQueryCompiler(),
    createIntrospector: (db) => new SqliteIntrospector(db),
  },
  postgres: {
    createAdapter: () => new PostgresAdapter(),
    createQueryCompiler: () => new PostgresQueryCompiler(),
    createIntrospector: (db) => new PostgresIntrospector(db),
  },
};

/**
 * The dialect of `api.db`. It uses the same connections, and so the same locks, as the Store. It converts values here
 * and not in a plugin, which would see a subquery twice.
 */
export function dialectOver(driver: Driver, tables: TableTypes): Dialect {
  const { dialect } = driver;
  return {
    ...FAMILIES[dialect.family],
    createDriver: () => kyselyDriver(driver, tables),
    createQueryCompiler() {
      const compiler = FAMILIES[dialect.family].createQueryCompiler();
      return { compileQuery: (node, id) => compiler.compileQuery(encodeQuery(dialect, tables, node), id) };
    },
  };
}

class KyselyConnection implements DatabaseConnection {
  readonly connection: Connection;
  readonly #dialect: SqlDialect;
  readonly #tables: TableTypes;

  constructor(connection: Connection, dialect: SqlDialect, tables: TableTypes) {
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

function unwrap(wrapper: DatabaseConnection): Connection {
  if (wrapper instanceof KyselyConnection) return wrapper.connection;
  throw new TypeError("This connection does not belong to api.db");
}

function kyselyDriver(driver: Driver, tables: TableTypes): KyselyDriver {
  const run = async (wrapper: DatabaseConnection, ...statements: string[]): Promise<void> => {
    for (const sql of statements) {
      await unwrap(wrapper).query(sql, []).catch((error) => {
        throw toTransientError(error, driver.dialect, { commits: sql === "commit" });
      });
    }
  };
  const statementsFor = (wrapper: DatabaseConnection, begin = "") => transactionOn(unwrap(wrapper), begin);
  const onSavepoint = (verb: string) => (wrapper: DatabaseConnection, name: string) =>
    run(wrapper, `${verb} "${name.replaceAll('"', '""')}"`);
  return {
    init: () => Promise.resolve(),
    acquireConnection: async () => new KyselyConnection(await acquireFrom(driver), driver.dialect, tables),
    beginTransaction(wrapper, { isolationLevel, accessMode }) {
      if (driver.batched && !driver.transaction) {
        throw new TypeError("This database has no interactive transactions; use api.batch");
      }
      const { begin } = driver.dialect;
      // SQLite is always serializable, and takes no settings.
      const settings = begin === "begin" ? [isolationLevel && `isolation level ${isolationLevel}`, accessMode] : [];
      return run(wrapper, ...statementsFor(wrapper, [begin, ...settings].filter(Boolean).join(" ")).begin);
    },
    commitTransaction: (wrapper) => run(wrapper, ...statementsFor(wrapper).commit),
    rollbackTransaction: (wrapper) => run(wrapper, ...statementsFor(wrapper).rollback),
    savepoint: onSavepoint("savepoint"),
    rollbackToSavepoint: onSavepoint("rollback to"),
    releaseSavepoint: onSavepoint("release"),
    releaseConnection: (wrapper) => Promise.resolve(unwrap(wrapper).release()),
    destroy: () => driver.close(),
  };
}
