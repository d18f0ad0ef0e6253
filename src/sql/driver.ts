import type { QueryResult } from "kysely";
import type { Flavour } from "./flavour.ts";

/** A row as a driver gives it: its columns in order, not yet decoded. */
export type Cells = readonly unknown[];

/** A statement with its values. */
export interface Bound {
  readonly sql: string;
  readonly parameters: readonly unknown[];
}

/** What a database's entry point supplies. */
export interface Driver {
  readonly flavour: Flavour;
  /** Set where there are no transactions, and connections have `batch` in their place. */
  readonly batched?: true;
  /** A connection that nothing else uses until it is released. */
  acquire(): Connection | Promise<Connection>;
  close(): Promise<void>;
}

/** One connection to a database. */
export interface Connection {
  /** Runs a statement that will be run again, so that it is worth preparing. */
  rows(sql: string, parameters: readonly unknown[]): Cells[] | Promise<Cells[]>;
  /** Runs statements all or nothing, in one round trip. */
  batch?(statements: readonly Bound[]): Promise<Cells[][]>;
  /** Runs any statement once, and gives its rows as objects. */
  query(sql: string, parameters: readonly unknown[]): Promise<QueryResult<Record<string, unknown>>>;
  release(): void;
}

/** Runs work between `begin` and `commit`, and rolls it back if it throws. */
export async function inTransaction<T>(connection: Connection, begin: string, work: () => Promise<T>): Promise<T> {
  await connection.rows(begin, []);
  try {
    const result = await work();
    await connection.rows("commit", []);
    return result;
  } catch (error) {
    try {
      await connection.rows("rollback", []);
    } catch {
      // The database has ended the transaction by itself, or the connection is gone. The first error says why.
    }
    throw error;
  }
}
