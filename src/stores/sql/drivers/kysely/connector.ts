import { CompiledQuery, type DatabaseConnection, type Dialect, type Driver, type TransactionSettings } from "kysely";
import type { SchemaDialect } from "../../../../migrate/ddl.ts";
import { closedError } from "../../../closed-error.ts";
import type { SqlDialect } from "../../compiler/dialect.ts";
import type { BoundStatement, Cells, Connection } from "../../compiler/driver.ts";
import { singleConnection } from "../single-connection.ts";
import type { Connector } from "../sql-database.ts";
import { withTransactionCalls } from "../transaction-calls.ts";

/** Runs a statement on one connection of a driver. */
export type RunQuery = Connection["query"];
type ReadRows = (query: RunQuery, statement: BoundStatement) => Promise<Cells[]>;
type Atomic = (work: () => Promise<void>) => Promise<unknown>;

/** What differs between the dialects for Postgres and those for SQLite. */
export interface DialectFamily {
  readonly dialect: SqlDialect;
  readonly schema: SchemaDialect;
  /** Tests a driver, and returns the way to read rows from it. Throws if it would give wrong results. */
  probeDriver(query: RunQuery): Promise<ReadRows>;
  /** Throws unless a transaction is open. */
  confirmTransaction(query: RunQuery): Promise<void>;
  /** The advice to give when a driver does not open a transaction. */
  readonly transactionHint: string;
}

/** A dialect's driver, and what has been learned of it. */
interface DriverState {
  readonly driver: Driver;
  readonly family: DialectFamily;
  readonly atomic: Atomic | undefined;
  /** Set once the driver has been tested. */
  rows?: ReadRows;
  /** Set once a transaction has been seen to open. */
  opensTransactions?: true;
}

/** The connections of a dialect. */
export function connectorOf(kyselyDialect: Dialect, family: DialectFamily, atomic: Atomic | undefined): Connector {
  const connector = pooled({ driver: kyselyDialect.createDriver(), family, atomic });
  if (kyselyDialect.createAdapter().supportsMultipleConnections !== false && !atomic) return connector;
  const single = singleConnection(kyselyDialect, async () => {
    const connection = await connector.acquire();
    return { ...connection, close: connection.release };
  });
  return { acquire: single.acquire, close: () => single.close().then(connector.close) };
}

function pooled(state: DriverState): Connector {
  const { driver, family } = state;
  let started: Promise<void> | undefined;
  let closed = false;
  return {
    async acquire() {
      if (closed) throw closedError();
      await (started ??= driver.init().catch((error) => {
        started = undefined;
        throw error;
      }));
      const borrowed = await driver.acquireConnection();
      // The request has already been answered, so a failure to release cannot be reported.
      const release = (): void => void driver.releaseConnection(borrowed).catch(() => {});
      try {
        // Each request tries until one has succeeded, as on Workers none may wait for another's statements.
        state.rows ??= await family.probeDriver(queryOn(borrowed));
      } catch (error) {
        release();
        throw error;
      }
      return { ...connectionOver(state, state.rows, borrowed), release };
    },
    async close() {
      if (closed) return;
      closed = true;
      await started?.then(() => driver.destroy(), () => {});
    },
  };
}

function queryOn(borrowed: DatabaseConnection): RunQuery {
  return (sql, parameters) => borrowed.executeQuery(CompiledQuery.raw(sql, [...parameters]));
}

function connectionOver(state: DriverState, read: ReadRows, borrowed: DatabaseConnection): Omit<Connection, "release"> {
  const { driver, atomic } = state;
  const query = queryOn(borrowed);
  const rows: Connection["rows"] = (sql, parameters) => read(query, { sql, parameters });
  if (!atomic) {
    return withTransactionCalls({ rows, query }, {
      begin: (statement) => begin(state, borrowed, settingsOf(statement)),
      commit: () => driver.commitTransaction(borrowed),
      rollback: () => driver.rollbackTransaction(borrowed),
    });
  }
  const atomically = async <T>(
    statements: readonly BoundStatement[],
    run: (statement: BoundStatement) => Promise<T>,
  ): Promise<T[]> => {
    const results: T[] = [];
    await atomic(async () => {
      for (const statement of statements) results.push(await run(statement));
    });
    if (results.length === statements.length) return results;
    throw new TypeError("fromDialect(): atomic must return the promise of its work, and let that work's error through");
  };
  return {
    rows,
    query,
    batch: (statements) => atomically(statements, (statement) => read(query, statement)),
    queries: (statements) => atomically(statements, ({ sql, parameters }) => query(sql, parameters)),
  };
}

/** Some drivers say that they have begun a transaction and do nothing, so the database is asked the first time. */
async function begin(state: DriverState, borrowed: DatabaseConnection, settings: TransactionSettings): Promise<void> {
  const { driver, family } = state;
  if (state.opensTransactions) return await driver.beginTransaction(borrowed, settings);
  try {
    await driver.beginTransaction(borrowed, settings);
    await family.confirmTransaction(queryOn(borrowed));
    state.opensTransactions = true;
  } catch (cause) {
    await driver.rollbackTransaction(borrowed).catch(() => {});
    if (typeof family.dialect.classifyError(cause, "") === "string") throw cause;
    throw new TypeError(`This needs a transaction, and the dialect did not open one; ${family.transactionHint}`, {
      cause,
    });
  }
}

function settingsOf(statement: string): TransactionSettings {
  const isolationLevel = /isolation level (.+?)(?: read only| read write)?$/.exec(statement)?.[1];
  const accessMode = /read (?:only|write)$/.exec(statement)?.[0];
  return { isolationLevel, accessMode } as TransactionSettings;
}
