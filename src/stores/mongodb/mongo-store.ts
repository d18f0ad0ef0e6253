import type { Db, MongoClient } from "mongodb";
import type { Entity, Extended, Result } from "../custom/mod.ts";
import { MongoCatalog } from "./catalog.ts";
import type { MongoServer } from "./commands.ts";
import { driver, loadMongoDriver } from "./driver.ts";
import { explainError } from "./errors.ts";
import { MongoTransaction, runList } from "./transaction.ts";

/** The wire version of MongoDB 8.0. */
const OLDEST_WIRE_VERSION = 25;
/** How long a request waits for a server, unless the URL says otherwise. The driver would wait 30 seconds. */
const CONNECT_MILLISECONDS = 5000;
/** How long past the time limit to wait for a server that does not answer. */
const GRACE_MILLISECONDS = 5000;

/** The store for one API. It connects when it is first prepared. */
export class MongoStore implements Extended.Store {
  readonly capabilities: Extended.Store["capabilities"] = [
    "locks",
    "counts",
    "id-lists",
    "picked-rows",
    "sort-options",
    "json",
    "buckets",
    "sorted-groups",
    "tenant-links",
    "sequences",
    "unique-options",
  ];
  readonly #source: string | Db;
  readonly #timeout: number;
  #client: MongoClient | undefined;
  #server: Promise<MongoServer> | undefined;

  /** `timeout` is in milliseconds, and 0 is no limit. */
  constructor(source: string | Db, timeout: number) {
    this.#source = source;
    this.#timeout = timeout;
  }

  async prepare(entities: readonly Entity[], { migrate }: { readonly migrate: boolean }): Promise<void> {
    await (this.#server ??= this.#connect(entities, migrate).catch((error) => {
      this.#server = undefined;
      throw explainError(error);
    }));
  }

  async run(steps: readonly Extended.Step[], budget?: Extended.ByteBudget): Promise<Result[]> {
    return await runList(await this.#prepared(), steps, budget);
  }

  async transaction(work: (store: Extended.Store) => Promise<void>): Promise<void> {
    await MongoTransaction.run(await this.#prepared(), work);
  }

  /** Closes the client, if it was opened for a URL. */
  async close(): Promise<void> {
    await this.#server?.catch(() => {});
    await this.#client?.close();
  }

  #prepared(): Promise<MongoServer> {
    if (!this.#server) throw new TypeError("The MongoDB store has not been prepared");
    return this.#server;
  }

  async #connect(entities: readonly Entity[], migrate: boolean): Promise<MongoServer> {
    await loadMongoDriver();
    const source = this.#source;
    const db = typeof source === "string" ? (await (this.#client ??= this.#clientFor(source)).connect()).db() : source;
    const { maxWireVersion, setName, msg } = await db.command({ hello: 1 });
    if (maxWireVersion < OLDEST_WIRE_VERSION) throw new Error("restmill needs MongoDB 8.0 or later");
    const catalog = new MongoCatalog(entities);
    await catalog.load(db, migrate);
    const topology = msg === "isdbgrid" ? "sharded" : setName ? "replica-set" : "standalone";
    return { db, catalog, topology, timeout: this.#timeout };
  }

  #clientFor(url: string): MongoClient {
    const defaults = {
      serverSelectionTimeoutMS: CONNECT_MILLISECONDS,
      socketTimeoutMS: this.#timeout && this.#timeout + GRACE_MILLISECONDS,
    };
    const options = Object.entries(defaults).filter(([name]) => !new RegExp(`[?&]${name}=`, "i").test(url));
    return new driver.MongoClient(url, Object.fromEntries(options));
  }
}
