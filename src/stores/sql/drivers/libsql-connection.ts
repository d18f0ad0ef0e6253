import type { InArgs, InStatement, ResultSet, Transaction, TransactionMode } from "@libsql/client";
import type { BoundStatement, Cells, Connection } from "../compiler/driver.ts";
import { narrow } from "../dialects/sqlite/integers.ts";
import { libsqlDialect, PREFIXES } from "../dialects/sqlite/libsql-dialect.ts";
import { withTransactionCalls } from "./transaction-calls.ts";

const SAVEPOINT = "savepoint restmill_batch";

/** What is needed of a client. */
export interface LibsqlCalls {
  execute(statement: InStatement): Promise<ResultSet>;
  batch(statements: InStatement[], mode: TransactionMode): Promise<ResultSet[]>;
  transaction(mode: TransactionMode): Promise<Transaction>;
}

/** A connection over a client. The client takes a new one for each call, so a transaction needs its own object. */
export function connectionTo(client: LibsqlCalls): Omit<Connection, "release"> {
  let transaction: Transaction | undefined;
  const execute = (bound: BoundStatement): Promise<ResultSet> =>
    (transaction ?? client).execute(statementOf(bound)).catch(failed);

  function failed(error: unknown): never {
    if (!transaction) return stripPrefix(error);
    // The server refuses only the first statement after it has rolled back. It would commit each later one by itself.
    const failure = libsqlDialect.classifyError(markLostStream(error), "");
    if (failure === "busy" || failure === "lost") transaction.close();
    return stripPrefix(error);
  }

  async function batch(list: readonly BoundStatement[]): Promise<ResultSet[]> {
    // A failed write may end the transaction, and only a savepoint detects that.
    if (list.length === 1 && (!transaction || isRead(list[0]))) return [await execute(list[0])];
    if (transaction) return await inSavepoint(transaction, list.map(statementOf));
    // Reads take no write lock, and a replica can serve them.
    const mode = list.every(isRead) ? "read" : "write";
    return await client.batch(list.map(statementOf), mode);
  }

  async function end(how: "commit" | "rollback"): Promise<void> {
    const ending = transaction;
    transaction = undefined;
    try {
      await ending?.[how]();
    } catch (error) {
      throw markLostStream(error);
    } finally {
      ending?.close();
    }
  }

  return withTransactionCalls<Omit<Connection, "release">>({
    batch: async (list) => (await batch(list).catch(failed)).map(cellsOf),
    rows: async (sql, parameters) => cellsOf(await execute({ sql, parameters })),
    async query(sql, parameters) {
      const result = await execute({ sql, parameters });
      const { columns, rowsAffected, lastInsertRowid } = result;
      const rows = cellsOf(result).map((cells) => Object.fromEntries(columns.map((name, i) => [name, cells[i]])));
      return columns.length > 0 ? { rows } : { rows, numAffectedRows: BigInt(rowsAffected), insertId: lastInsertRowid };
    },
  }, {
    async begin() {
      transaction = await client.transaction("write");
    },
    commit: () => end("commit"),
    rollback: () => end("rollback"),
  });
}

/** Makes a batch atomic within a transaction, where a failure would otherwise keep its earlier statements. */
async function inSavepoint(transaction: Transaction, statements: readonly InStatement[]): Promise<ResultSet[]> {
  try {
    const results = await transaction.batch([SAVEPOINT, ...statements, `release ${SAVEPOINT}`]);
    return results.slice(1, -1);
  } catch (error) {
    // If that cannot be undone, nothing of the transaction may be committed.
    await transaction.batch([`rollback to ${SAVEPOINT}`, `release ${SAVEPOINT}`]).catch(() => transaction.close());
    throw error;
  }
}

/** Turso answers a stream that it has ended with a 404, which outside a transaction means a wrong URL. */
function markLostStream(error: unknown): unknown {
  return error instanceof Error && Object(error.cause).status === 404
    ? Object.assign(error, { code: "STREAM_LOST" })
    : error;
}

/** Strips the client's prefix from an error, so that it has SQLite's own message as with other drivers. */
function stripPrefix(error: unknown): never {
  if (error instanceof Error && PREFIXES.test(error.message)) error.message = error.message.replace(PREFIXES, "");
  throw error;
}

/** Each write that the compiler makes has a `returning`. */
function isRead({ sql }: BoundStatement): boolean {
  return /^(?:select|with) /.test(sql) && !sql.includes(" returning ");
}

function statementOf({ sql, parameters }: BoundStatement): InStatement {
  return { sql, args: parameters as InArgs };
}

function cellsOf({ rows }: ResultSet): Cells[] {
  return rows.map((row) =>
    Array.from(row, (value) => value instanceof ArrayBuffer ? new Uint8Array(value) : narrow(value))
  );
}
