import { AsyncLocalStorage } from "node:async_hooks";
import { type Connection, type Driver, inTransaction } from "../sql/driver.ts";
import { Lock } from "./lock.ts";

/** Code that may have a transaction around it. */
interface Ambit {
  readonly outer: Ambit | undefined;
  /** Set from `begin` until the work has ended. */
  lend?: () => Promise<Connection>;
  readonly deferred: (() => unknown)[];
}

/**
 * Lets a transaction hold for all that runs within it, whichever handle that uses. A hook that reaches for the outer
 * `api.models` would otherwise wait for the very connection that its own transaction holds.
 */
export function withTransactions(driver: Driver): Driver {
  const current = new AsyncLocalStorage<Ambit>();

  function acquire(ambit: Ambit | undefined): Connection | Promise<Connection> {
    if (!ambit) return driver.acquire();
    return ambit.lend?.() ?? acquire(ambit.outer);
  }

  async function transaction<T>(work: (begin: () => void) => Promise<T>): Promise<T> {
    const ambit: Ambit = { outer: current.getStore(), deferred: [] };
    const turns = new Lock();
    const ended = Promise.withResolvers<void>();
    let opened: Promise<Connection> | undefined;
    let closed: Promise<void> | undefined;

    // Nothing is held until the first statement, so slow code before it keeps no one waiting.
    function open(): Promise<Connection> {
      return new Promise((lent, failed) => {
        closed = (async () => {
          const connection = await acquire(ambit.outer);
          try {
            await inTransaction(connection, driver.flavour.begin, () => {
              lent({ ...connection, nested: true, release: () => turns.release() });
              return ended.promise;
            });
          } finally {
            connection.release();
          }
        })();
        closed.catch(failed);
      });
    }

    // Statements take turns, or the savepoints of those that run side by side would interleave.
    async function lend(): Promise<Connection> {
      await turns.take();
      return await (opened ??= open()).catch((error) => {
        turns.release();
        throw error;
      });
    }

    let result: T;
    try {
      result = await current.run(ambit, () => work(() => void (ambit.lend = lend))).finally(() => {
        ambit.lend = undefined;
        // Statements that the work started and did not wait for still belong to it.
        return turns.take();
      });
      ended.resolve();
      await closed;
    } catch (error) {
      ended.reject(error);
      await Promise.allSettled([ended.promise, closed]);
      throw error;
    }
    for (const task of ambit.deferred) if (!deferToCommit(task)) await task();
    return result;
  }

  function deferToCommit(task: () => unknown): boolean {
    let ambit = current.getStore();
    while (ambit && !ambit.lend) ambit = ambit.outer;
    ambit?.deferred.push(task);
    return ambit !== undefined;
  }

  return { ...driver, acquire: () => acquire(current.getStore()), transaction, deferToCommit };
}
