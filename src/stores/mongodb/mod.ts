/**
 * MongoDB, through the official driver, on Node, Deno and Bun.
 * @module
 */
import type { Db } from "mongodb";
import type { Database } from "../../core/mod.ts";
import { type Extended, fromStore } from "../custom/mod.ts";
import { checkArguments, checkModels } from "./configuration.ts";
import { MongoStore } from "./mongo-store.ts";

export { objectId } from "./object-id.ts";

/** A `Db` of the `mongodb` package, as `client.db()` gives it. */
export interface MongoDb {
  readonly databaseName: string;
  readonly client: object;
}

/** The options of {@link mongodb}. */
export interface MongoOptions {
  /** Seconds that a query may run, and that a write is retried after conflicts. It is 30, and 0 is no limit. */
  readonly timeout?: number;
  /** Set it to false for a standalone server. Hooks then run with no transaction around them, as on D1. */
  readonly transactions?: boolean;
}

/**
 * A MongoDB database: its URL, or a `Db`, whose client stays yours to close.
 *
 * ```ts
 * mongodb("mongodb://localhost:27017/shop");
 * ```
 */
export function mongodb(source: string | MongoDb, options: MongoOptions = {}): Database {
  checkArguments(source, options);
  const { timeout = 30, transactions = true } = options;

  function open(): [MongoStore, Database] {
    const store = new MongoStore(source as string | Db, timeout * 1000);
    const withoutTransactions: Extended.Store = {
      capabilities: store.capabilities,
      prepare: (...given) => store.prepare(...given),
      run: (...given) => store.run(...given),
    };
    return [store, fromStore(transactions ? store : withoutTransactions)];
  }

  return {
    ...open()[1],
    // Each API has a store of its own, which knows its models and ends with it.
    attach(entities, attachOptions) {
      checkModels(entities);
      const [store, database] = open();
      const attachment = database.attach(entities, attachOptions);
      return { ...attachment, close: () => attachment.close().then(() => store.close()) };
    },
  };
}
