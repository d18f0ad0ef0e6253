import type { Connection } from "../sql/driver.ts";
import { ServiceUnavailableError } from "../support/errors.ts";
import type { Connector } from "./sql-database.ts";

/** How long to wait for a connection. */
export const WAIT_MILLISECONDS = 30_000;

/** The only connection of an embedded database. */
export interface Embedded extends Omit<Connection, "release"> {
  close(): void | Promise<void>;
}

/** Lets one holder at a time use a connection, in the order in which they asked. */
class Lock {
  #held = false;
  readonly #waiting = new Set<() => void>();

  /** Gives no promise when the lock was free. */
  take(): Promise<void> | undefined {
    if (!this.#held) return void (this.#held = true);
    return new Promise((resolve, reject) => {
      const wake = (): void => resolve(clearTimeout(timer));
      const timer = setTimeout(() => {
        this.#waiting.delete(wake);
        const cause = new Error(
          "A transaction holds the only connection. Within one, use its own handle and no other.",
        );
        reject(new ServiceUnavailableError("The database is busy", { cause }));
      }, WAIT_MILLISECONDS);
      this.#waiting.add(wake);
    });
  }

  release(): void {
    const [next] = this.#waiting;
    this.#held = this.#waiting.delete(next);
    next?.();
  }
}

// Several APIs may be given the same client, and must then take turns too.
const locks = new WeakMap<object, Lock>();

/** Shares a database that has one connection, so that no statement joins another request's transaction. */
export function singleConnection(client: object, open: () => Embedded | Promise<Embedded>): Connector {
  const lock = locks.get(client) ?? new Lock();
  locks.set(client, lock);
  let embedded: Embedded | undefined;
  let connection: Connection | undefined;
  let closed = false;

  async function afterWaiting(turn: Promise<void> | undefined): Promise<Connection> {
    await turn;
    try {
      if (closed) throw closedError();
      embedded ??= await open();
      return connection ??= { ...embedded, release: () => lock.release() };
    } catch (error) {
      lock.release();
      throw error;
    }
  }

  return {
    acquire() {
      const turn = lock.take();
      return !turn && connection ? connection : afterWaiting(turn);
    },
    async close() {
      await lock.take();
      const closing = embedded;
      [closed, embedded, connection] = [true, undefined, undefined];
      try {
        await closing?.close();
      } finally {
        lock.release();
      }
    },
  };
}

/** The error for a use of the database after `api.close()`. */
export function closedError(): Error {
  return new ServiceUnavailableError("The API has been closed");
}
