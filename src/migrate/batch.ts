import type { Connection } from "../stores/sql/compiler/driver.ts";

/** Runs statements atomically, on a database that has batches instead of transactions. */
export async function runBatch(connection: Connection, statements: readonly string[]): Promise<void> {
  if (!connection.batch) throw new TypeError("This connection cannot run a batch");
  await connection.batch(statements.map((sql) => ({ sql, parameters: [] })));
}
