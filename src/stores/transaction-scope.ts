import { type Connection, type Driver, inTransaction } from "./sql/compiler/driver.ts";
import type { AttachedStore } from "../core/store/store.ts";
import { Lock } from "./lock.ts";

/** What is needed of `AsyncLocalStorage`. */
export type AsyncStorage = new <T>() => { getStore(): T | undefined; run<R>(value: T, work: () => R): R };

/** `AsyncLocalStorage`, where the runtime has it. An import would keep a Worker with no Node flag from loading. */
export function findAsyncStorage(): AsyncStorage | undefined {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  const hooks = process?.getBuiltinModule?.("node:async_hooks") as { AsyncLocalStorage: AsyncStorage } | undefined;
  return hooks?.AsyncLocalStorage;
}

/** Where the handles of a database come from. */
export interface HandleSource<Handle> {
  acquire(): Handle | Promise<Handle>;
  /** Runs work in a transaction, or in a savepoint if the handle is that of one. */
  within(handle: Handle, work: (inner: Handle) => Promise<void>): Promise<void>;
}

/** Transactions, and the handle of whichever is open around the caller. */
export interface Ambient<Handle> extends Required<Omit<AttachedStore, "run" | "locksRows">> {
  acquire(): Handle | Promise<Handle>;
  mayBeInTransaction(): boolean;
}

/** Code that may have a transaction around it. */
interface TransactionScope<Handle> {
  readonly outer: TransactionScope<Handle> | undefined;
  /** Set from `begin` until the work has ended. */
  lend?: () => Promise<Handle>;
  readonly deferred: (() => unknown)[];
}

/**
 * Makes a transaction apply to all code that runs within it, whichever handle that code uses. Otherwise a hook that
 * used the outer `api.models` would wait for the connection that its own transaction has taken.
 */
export function ambient<Handle extends { release(): void }>(
  Storage: AsyncStorage,
  source: HandleSource<Handle>,
): Ambient<Handle> {
  const current = new Storage<TransactionScope<Handle>>();

  function acquire(scope: TransactionScope<Handle> | undefined): Handle | Promise<Handle> {
    if (!scope) return source.acquire();
    return scope.lend?.() ?? acquire(scope.outer);
  }

  async function transaction<T>(work: (begin: () => void) => Promise<T>): Promise<T> {
    const scope: TransactionScope<Handle> = { outer: current.getStore(), deferred: [] };
    const statementLock = new Lock();
    const ended = Promise.withResolvers<void>();
    let opened: Promise<Handle> | undefined;
    let closed: Promise<void> | undefined;

    // The connection is acquired at the first statement, so slow code before that blocks no one.
    function open(): Promise<Handle> {
      return new Promise((lent, failed) => {
        closed = (async () => {
          const handle = await acquire(scope.outer);
          try {
            await source.within(handle, (inner) => {
              lent({ ...inner, release: () => statementLock.release() });
              return ended.promise;
            });
          } finally {
            handle.release();
          }
        })();
        closed.catch(failed);
      });
    }

    // Statements run one at a time, as the savepoints of concurrent ones would interleave.
    async function lend(): Promise<Handle> {
      await statementLock.take();
      return await (opened ??= open()).catch((error) => {
        statementLock.release();
        throw error;
      });
    }

    let result: T;
    try {
      result = await current.run(scope, () => work(() => void (scope.lend = lend))).finally(() => {
        scope.lend = undefined;
        // Statements that the work started and did not wait for still belong to it.
        return statementLock.take();
      });
      ended.resolve();
      await closed;
    } catch (error) {
      ended.reject(error);
      await Promise.allSettled([ended.promise, closed]);
      throw error;
    }
    for (const task of scope.deferred) if (!deferToCommit(task)) await task();
    return result;
  }

  function deferToCommit(task: () => unknown): boolean {
    let scope = current.getStore();
    while (scope && !scope.lend) scope = scope.outer;
    scope?.deferred.push(task);
    return scope !== undefined;
  }

  return {
    acquire: () => acquire(current.getStore()),
    mayBeInTransaction: () => current.getStore() !== undefined,
    transaction,
    deferToCommit,
  };
}

/** Returns a function that adds ambient transactions to a SQL driver. */
export function transactionsBy(Storage: AsyncStorage): (driver: Driver) => Driver {
  return (driver) => ({
    ...driver,
    ...ambient<Connection>(Storage, {
      acquire: () => driver.acquire(),
      within: (connection, work) =>
        inTransaction(connection, driver.dialect.begin, async () => {
          const nested = connection.nested ?? {};
          await work({ ...connection, nested });
          // The callback may have caught the error that rolled the transaction back.
          if (nested.ended) throw nested.ended;
        }),
    }),
  });
}
