import type { DatabaseSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import type { Embedded, StepAside } from "./single-connection.ts";

const WAIT_MILLISECONDS = 5000;
const LONGEST_PAUSE_MILLISECONDS = 25;

function isLocked(error: unknown): boolean {
  return error instanceof Error && error.message.startsWith("database is locked");
}

/** Tries something until no other process has the lock that it needs. SQLite's own wait would stop the event loop. */
export async function untilUnlocked<T>(attempt: () => T | Promise<T>, pause: StepAside = sleep): Promise<T> {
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

/** A connection whose statements wait for a lock. One that SQLite has refused for a lock has changed nothing. */
export function waitingForLocks(embedded: Embedded, database: DatabaseSync, stepAside: StepAside): Embedded {
  /** Reads need not wait behind a write. But none may join its transaction, or find foreign keys off for a migration. */
  function pause(milliseconds: number): Promise<void> {
    const isAsNew = database.isTransaction === false && database.prepare("pragma foreign_keys").get()?.foreign_keys;
    return isAsNew ? stepAside(milliseconds) : sleep(milliseconds);
  }
  return {
    ...embedded,
    rows(sql, parameters) {
      try {
        return embedded.rows(sql, parameters);
      } catch (error) {
        if (!isLocked(error)) throw error;
        return untilUnlocked(() => embedded.rows(sql, parameters), pause);
      }
    },
    query: (sql, parameters) => untilUnlocked(() => embedded.query(sql, parameters), pause),
  };
}
