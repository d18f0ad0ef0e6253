// While a statement waits for a table's lock, Postgres queues every later read of that table behind it.
// So a change of the schema waits only briefly, lets the queue drain, and tries again.
import { type Connection, inTransaction } from "../stores/sql/compiler/driver.ts";

/** All of these end with the transaction, so none is left on a connection that a pooler hands on. */
const START = [
  // Neither a migration nor the wait for another process's has a time limit. The number spells "restmill".
  "set local statement_timeout = 0",
  "set local lock_timeout = 0",
  "select pg_advisory_xact_lock(8243121572520815724)",
  // Autovacuum gives way only to a statement that has waited for deadlock_timeout, which is a second by default.
  "set local lock_timeout = '1500ms'",
  "savepoint restmill_attempt",
];

/** The seconds between attempts. Together they are about ten minutes. */
const PAUSES: readonly number[] = [1, 2, 4, 8, ...Array(50).fill(10)];

/** The codes of a lock timeout and of a deadlock. */
const LOCK_ERRORS: readonly unknown[] = ["55P03", "40P01"];

/** Runs a callback in a transaction in which no other process migrates, and retries it if it could not get a lock. */
export function withSchemaLock(connection: Connection, work: () => Promise<void>): Promise<void> {
  return inTransaction(connection, "begin", async () => {
    for (const sql of START) await connection.query(sql, []);
    for (const seconds of PAUSES) {
      try {
        return await work();
      } catch (error) {
        if (!isLockError(error)) throw error;
      }
      // This frees the tables but keeps the advisory lock, so no other process fills the pause with its own attempt.
      await connection.query("rollback to savepoint restmill_attempt", []);
      // A pause in the client could run into idle_in_transaction_session_timeout.
      await connection.query(`select pg_sleep(${seconds})`, []);
    }
    await work();
  });
}

function isLockError(error: unknown): boolean {
  const { code, cause } = Object(error);
  return LOCK_ERRORS.includes(code ?? cause?.code);
}
