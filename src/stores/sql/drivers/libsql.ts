/**
 * libSQL and Turso, through `@libsql/client`, on every runtime.
 * @module
 */
import type { Client, Config } from "@libsql/client";
import type { Database } from "../../../core/store/database.ts";
import { show } from "../../../core/support/text.ts";
import { libsqlSchema } from "../../../migrate/libsql.ts";
import { closedError } from "../../closed-error.ts";
import { findAsyncStorage, transactionsBy } from "../../transaction-scope.ts";
import type { Connection } from "../compiler/driver.ts";
import { libsqlDialect } from "../dialects/sqlite/libsql-dialect.ts";
import { connectionTo } from "./libsql-connection.ts";
import { withLockRecovery } from "./libsql-file.ts";
import { loadDriver } from "../../optional-driver.ts";
import { singleConnection } from "./single-connection.ts";
import { INTERACTIVE } from "../compiler/interactive.ts";
import { type Connector, sqlDatabase } from "./sql-database.ts";

const BUSY_MILLISECONDS = 5000;

/**
 * A libSQL database: the options of `createClient`, or a client, which stays yours to close.
 *
 * ```ts
 * libsql({ url: "libsql://example.turso.io", authToken });
 * libsql({ url: "file:data.db" });
 * ```
 */
export function libsql(source: Omit<Config, "intMode"> | Client): Database {
  if (!isClient(source) && (typeof source?.url !== "string" || source.url === "")) {
    // The value itself is not shown, as it may hold a token.
    const given = source && typeof source === "object"
      ? "an object with no url"
      : `a value of type ${show(typeof source)}`;
    throw new TypeError(`libsql() takes { url, authToken } or a client, not ${given}`);
  }
  const isLocal = isClient(source) ? source.protocol === "file" : /^(?:file:|:memory:$)/i.test(source.url);
  const Storage = findAsyncStorage();
  return sqlDatabase({
    execution: INTERACTIVE,
    dialect: libsqlDialect,
    schema: libsqlSchema,
    // A list of steps is one round trip, within a transaction too.
    batched: true,
    withTransactions: Storage && transactionsBy(Storage),
    clientOf: () => source,
    connect: () => isLocal ? local(source) : remote(source),
  });
}

function isClient(source: Config | Client): source is Client {
  return typeof source === "object" && source !== null && "batch" in source && typeof source.batch === "function";
}

async function open(source: Config | Client): Promise<Client> {
  const client = isClient(source) ? source : await create(source);
  try {
    // Each call to a server uses a new connection, so only the server's default can enable foreign keys.
    const setting = (await client.execute("select * from pragma_foreign_keys")).rows[0][0];
    if (typeof setting === "string") {
      throw new TypeError('This libSQL client gives integers as text; create it with intMode: "bigint"');
    }
    if (Number(setting) === 0) {
      throw new Error("This libSQL database has foreign keys off, so relations would not be enforced");
    }
    return client;
  } catch (error) {
    if (client !== source) client.close();
    throw error;
  }
}

async function create(source: Config): Promise<Client> {
  const { createClient } = await loadDriver("@libsql/client", () => import("@libsql/client"));
  const fetch = "Deno" in globalThis ? fetchOnce : undefined;
  // With a limit on concurrency, one request would wait for another's promise, which can hang a Worker.
  return createClient({ timeout: BUSY_MILLISECONDS, concurrency: Infinity, fetch, ...source, intMode: "bigint" });
}

/**
 * Deno resends a request whose connection closed without an answer, which could repeat a write. It cannot resend a
 * streamed body.
 */
function fetchOnce({ url, method, headers, body }: Request): Promise<Response> {
  return fetch(url, { method, headers, body: body?.pipeThrough(new TransformStream()) });
}

/** The driver waits for a file's lock without yielding, so a second writer would keep the first from ending. */
function local(source: Config | Client): Connector {
  return singleConnection(source, async () => {
    const client = await open(source);
    return { ...connectionTo(withLockRecovery(client)), close: () => client === source ? undefined : client.close() };
  });
}

/** The server orders the writers, so requests share nothing but the client. */
function remote(source: Config | Client): Connector {
  let client: Client | undefined;
  let closed = false;
  function discard(spare: Client | undefined): void {
    if (spare !== source) spare?.close();
  }
  return {
    async acquire(): Promise<Connection> {
      if (!client && !closed) {
        const opened = await open(source);
        if (client || closed) discard(opened);
        else client = opened;
      }
      if (closed || !client) throw closedError();
      return { ...connectionTo(client), release() {} };
    },
    close() {
      closed = true;
      return Promise.resolve(discard(client));
    },
  };
}
