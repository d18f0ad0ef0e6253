import { closedError } from "../../closed-error.ts";
import { Lock } from "../../lock.ts";
import type { Connection } from "../compiler/driver.ts";
import type { Connector } from "./sql-database.ts";
import { timeSliced } from "./time-slice.ts";

/** The only connection of an embedded database. */
export interface EmbeddedConnection extends Omit<Connection, "release"> {
  /** Whether it must be closed and opened anew. */
  readonly isBroken?: () => boolean;
  close(): void | Promise<void>;
}

/** Lets other requests use the connection for a while. */
export type YieldConnection = (milliseconds: number) => Promise<void>;

// Several APIs may share one client, so the lock belongs to the client.
const locks = new WeakMap<object, Lock>();

/** Shares a database that has one connection, so that no statement joins another request's transaction. */
export function singleConnection(
  client: object,
  open: (yieldFor: YieldConnection) => EmbeddedConnection | Promise<EmbeddedConnection>,
): Connector {
  const lock = locks.get(client) ?? new Lock();
  locks.set(client, lock);
  let embedded: EmbeddedConnection | undefined;
  let connection: Connection | undefined;
  let closed = false;

  async function yieldFor(milliseconds: number): Promise<void> {
    await lock.yieldFor(milliseconds);
    if (closed) throw closedError();
  }

  const pause = timeSliced(() => yieldFor(0));

  async function drop(): Promise<void> {
    const closing = embedded;
    embedded = connection = undefined;
    await closing?.close();
  }

  async function acquireWhenFree(turn: Promise<void> | undefined): Promise<Connection> {
    await turn;
    try {
      if (closed) throw closedError();
      if (embedded?.isBroken?.()) await drop();
      embedded ??= await open(yieldFor);
      return connection ??= { ...embedded, pause, release: () => lock.release() };
    } catch (error) {
      lock.release();
      throw error;
    }
  }

  return {
    acquire() {
      const turn = lock.take();
      return !turn && connection && !embedded?.isBroken?.() ? connection : acquireWhenFree(turn);
    },
    async close() {
      await lock.take();
      closed = true;
      try {
        await drop();
      } finally {
        lock.release();
      }
    },
  };
}
