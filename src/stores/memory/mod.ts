/**
 * MemoryRows in the memory of the process, with no SQL and no driver, on every runtime.
 * @module
 */
import { WatchedTables } from "./watched-tables.ts";
import type { Database } from "../../core/store/database.ts";
import { fromStore } from "../custom/from-store.ts";
import { memoryStore } from "./memory-store.ts";

/** What {@link memory} gives. */
export interface MemoryDatabase extends Database {
  /** Removes every row, and starts serial ids from 1 again. */
  clear(): void;
  /** @internal */
  readonly tables: WatchedTables;
}

/** An empty database in memory. It needs no `migrate`, and the APIs that are given it share its rows. */
export function memory(): MemoryDatabase {
  const tables = new WatchedTables();
  const store = memoryStore(tables);
  // A Worker stops a cancelled request at once, and its transaction would then keep the lock forever.
  const onWorkers = globalThis.navigator?.userAgent === "Cloudflare-Workers";
  return {
    ...fromStore(onWorkers ? { ...store, transaction: undefined } : store),
    tables,
    clear: () => tables.clear(),
  };
}
