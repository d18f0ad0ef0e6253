import type { DatabaseSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import type { EmbeddedConnection, YieldConnection } from "./single-connection.ts";

const WAIT_MILLISECONDS = 5000;
const LONGEST_PAUSE_MILLISECONDS = 25;

function isLocked(error: unknown): boolean {
  return error instanceof Error && error.message.startsWith("database is locked");
}

/** Retries while another process has the database locked. SQLite's own busy timeout would block the event loop. */
export async function retryWhileLocked<T>(attempt: () => T | Promise<T>, pause: YieldConnection = sleep): Promise<T> {
  const deadline = performance.now() + WAIT_MILLISECONDS;
  for (let tries = 1;; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (!isLocked(error) || performance.now() > deadline) throw error;
    }
    await pause(Math.min(tries, LONGEST_PAUSE_MILLISECONDS));
  }
}

/** A connection that retries statements when the database is locked. Such a failure has changed nothing. */
export function withLockRetries(
  embedded: EmbeddedConnection,
  database: DatabaseSync,
  yieldFor: YieldConnection,
): EmbeddedConnection {
  /** Lets other requests run during the wait, unless a transaction is open or a migration has foreign keys off. */
  function pause(milliseconds: number): Promise<void> {
    const canShare = database.isTransaction === false && database.prepare("pragma foreign_keys").get()?.foreign_keys;
    return canShare ? yieldFor(milliseconds) : sleep(milliseconds);
  }
  return {
    ...embedded,
    rows(sql, parameters) {
      try {
        return embedded.rows(sql, parameters);
      } catch (error) {
        if (!isLocked(error)) throw error;
        return retryWhileLocked(() => embedded.rows(sql, parameters), pause);
      }
    },
    query: (sql, parameters) => retryWhileLocked(() => embedded.query(sql, parameters), pause),
  };
}
