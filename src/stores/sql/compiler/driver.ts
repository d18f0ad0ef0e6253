import type { QueryResult } from "kysely";
import type { AttachedStore } from "../../../core/store/store.ts";
import { isHttpError } from "../../../core/support/errors.ts";
import type { SqlDialect } from "./dialect.ts";

const ENDED = "The database has rolled back the whole transaction";

/** A row as a driver gives it: its columns in order, not yet decoded. */
export type Cells = readonly unknown[];

/** A statement with its values. */
export interface BoundStatement {
  readonly sql: string;
  readonly parameters: readonly unknown[];
}

/** What a database's entry point supplies. */
export interface Driver {
  readonly dialect: SqlDialect;
  /** Set where connections have `batch`, by which a list of steps is sent at once. */
  readonly batched: boolean;
  /** A connection that nothing else uses until it is released. */
  acquire(): Connection | Promise<Connection>;
  readonly transaction?: AttachedStore["transaction"];
  readonly deferToCommit?: AttachedStore["deferToCommit"];
  /** Whether the caller runs within the work of `transaction`, whether or not that has begun. */
  readonly mayBeInTransaction?: () => boolean;
  close(): Promise<void>;
}

/** The state shared by everything that runs in one transaction. */
export interface OpenTransaction {
  /** Set once the database has rolled it back. Later statements throw this, as they would otherwise autocommit. */
  ended?: Error;
}

/** One connection to a database. */
export interface Connection {
  /** Set if the connection belongs to an open transaction. */
  readonly nested?: OpenTransaction;
  /** Runs a statement that will be run again, so that it is worth preparing. */
  rows(sql: string, parameters: readonly unknown[]): Cells[] | Promise<Cells[]>;
  /** Set if calls of `rows` that do not wait for each other share one round trip. */
  readonly pipelines?: boolean;
  /** Runs statements all or nothing, in one round trip. */
  readonly batch?: (statements: readonly BoundStatement[]) => Promise<Cells[][]>;
  /** Runs any statement once, and gives its rows as objects. */
  query(sql: string, parameters: readonly unknown[]): Promise<QueryResult<Record<string, unknown>>>;
  /** Where there are no transactions: runs any statements all or nothing. */
  queries?(statements: readonly BoundStatement[]): Promise<QueryResult<Record<string, unknown>>[]>;
  /**
   * For a database within the process: lets the event loop run, if statements have kept it waiting. With `mayShare`,
   * other requests may use the connection meanwhile.
   */
  readonly pause?: (options: { mayShare: boolean }) => Promise<void> | undefined;
  release(): void;
}

/** The statements that start and end a transaction on a connection. Within another, that is a savepoint. */
export function transactionOn(
  { nested }: Connection,
  begin: string,
): Record<"begin" | "commit" | "rollback", string[]> {
  if (!nested) return { begin: [begin], commit: ["commit"], rollback: ["rollback"] };
  const release = "release savepoint restmill";
  return { begin: ["savepoint restmill"], commit: [release], rollback: ["rollback to savepoint restmill", release] };
}

/** Runs work between `begin` and `commit`, and rolls it back if it throws. */
export async function inTransaction<T>(connection: Connection, begin: string, work: () => Promise<T>): Promise<T> {
  const { nested } = connection;
  if (nested?.ended) throw nested.ended;
  const statements = transactionOn(connection, begin);
  await connection.rows(statements.begin[0], []);
  try {
    const result = await work();
    await connection.rows(statements.commit[0], []);
    return result;
  } catch (error) {
    try {
      for (const sql of statements.rollback) await connection.rows(sql, []);
    } catch {
      // The database has ended the transaction by itself, or the connection is gone. The first error says why.
      if (nested) nested.ended ??= isHttpError(error) ? error : new Error(ENDED, { cause: error });
    }
    throw error;
  }
}
