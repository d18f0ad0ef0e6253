/**
 * A Postgres server, through `pg`.
 * @module
 */
import type { Database } from "../../../core/store/database.ts";
import { A_BOOLEAN, A_COUNT, ConfigErrors, type OptionCheck } from "../../../core/support/config-errors.ts";
import { show } from "../../../core/support/text.ts";
import { postgresSchema } from "../../../migrate/postgres.ts";
import { closedError } from "../../closed-error.ts";
import type { Cells, Connection } from "../compiler/driver.ts";
import { CACHE_SIZE } from "../compiler/planner.ts";
import { LOOSE_PARSERS } from "../dialects/postgres/codec.ts";
import { postgresDialect } from "../dialects/postgres/dialect.ts";
import { classifyPostgresError, isStalePlan } from "../dialects/postgres/errors.ts";
import {
  canPipeline,
  fitsPipeline,
  type PendingStatement,
  Pipeline,
  type PipelineOptions,
  settle,
} from "./postgres-pipeline.ts";
import { OwnPool, surviveIdleErrors } from "./postgres-pool.ts";
import { type SessionClient, Sessions } from "./postgres-sessions.ts";
import { INTERACTIVE } from "../compiler/interactive.ts";
import { type Connector, SQL_CAPABILITIES, sqlDatabase } from "./sql-database.ts";
import { withTransactions } from "./transactions.ts";

/** What restmill needs of a `pg.Pool`. */
export interface PostgresPool {
  connect(): Promise<unknown>;
  end(): Promise<void>;
  readonly totalCount: number;
}

/** The options of {@link postgres}. */
export interface PostgresOptions {
  /** Whether to prepare statements. By default they are, except behind a pooler and on Workers. */
  readonly prepare?: boolean;
  /** For a URL: the most connections to open. The default is 10. Workers keep no pool, and ignore it. */
  readonly maxConnections?: number;
  /** For a URL: seconds that a statement may run, and a request wait for a connection. It is 30, and 0 is no limit. */
  readonly timeout?: number;
}

/** Timers, and Postgres, take up to 2^31 milliseconds. */
const MAX_SECONDS = 2_000_000;
/** How long past the statement timeout to wait for a server that does not answer. */
const GRACE_MILLISECONDS = 5000;

const OPTIONS: Record<keyof PostgresOptions, OptionCheck> = {
  prepare: A_BOOLEAN,
  maxConnections: { expects: "a whole number, 1 or more", accepts: (value) => A_COUNT.accepts(value) && value !== 0 },
  timeout: {
    expects: `a whole number of seconds, from 0 to ${MAX_SECONDS}`,
    accepts: (value) => A_COUNT.accepts(value) && Number(value) <= MAX_SECONDS,
  },
};

type Parser = (text: string) => unknown;

interface PgClient extends SessionClient {
  readonly connectionParameters?: { readonly statement_timeout?: number | string | false };
  getTypeParser(id: number): Parser;
  on(event: "error", listener: () => void): unknown;
  off(event: "error", listener: () => void): unknown;
  release(destroy?: boolean): void;
}

/**
 * A Postgres database: its `postgres://` URL, a function that gives the URL from a Worker's `env`, or a `pg.Pool`,
 * which stays yours to end.
 *
 * ```ts
 * postgres((env) => env.HYPERDRIVE.connectionString);
 * ```
 */
export function postgres(
  // deno-lint-ignore no-explicit-any
  source: string | ((env: any) => string) | PostgresPool,
  options: PostgresOptions = {},
): Database {
  const configErrors = new ConfigErrors();
  const isPool = typeof source === "object";
  if (!source || !(isPool ? typeof source.totalCount === "number" : ["string", "function"].includes(typeof source))) {
    configErrors.add(
      "postgres()",
      `it takes a postgres:// URL, a function that gives one, or a pg.Pool, not ${show(source)}`,
    );
  }
  if (configErrors.checkOptions("postgres()", options, OPTIONS) && isPool) {
    if ((options.maxConnections ?? options.timeout) !== undefined) {
      configErrors.add(
        "postgres()",
        "a pool has its own limits; give it max, statement_timeout and connectionTimeoutMillis",
      );
    }
  }
  configErrors.throwIfAny();
  return {
    interactive: true,
    capabilities: SQL_CAPABILITIES,
    attach(entities, attachOptions) {
      const connectors = new Map<string | PostgresPool, Connector>();
      function connectorFor(env: unknown): Connector {
        const key = typeof source === "function" ? urlIn(env, source) : source;
        let connector = connectors.get(key);
        if (!connector) connectors.set(key, connector = pooled(key, options));
        return connector;
      }
      const database = sqlDatabase({
        execution: INTERACTIVE,
        dialect: postgresDialect,
        schema: postgresSchema,
        withTransactions,
        clientOf: connectorFor,
        connect: (connector) => connector,
      });
      return {
        ...database.attach(entities, attachOptions),
        close: async () => void await Promise.all(Array.from(connectors.values(), (connector) => connector.close())),
      };
    },
  };
}

function urlIn(env: unknown, urlOf: (env: unknown) => unknown): string {
  const hint = env === undefined ? "; pass env to api.fetch(request, env), or use api.with({ env })" : "";
  let url: unknown;
  try {
    url = urlOf(env);
  } catch (cause) {
    throw new TypeError(`postgres(): its function could not give a URL (${Object(cause).message})${hint}`, { cause });
  }
  if (typeof url === "string" && url !== "") return url;
  // The value itself may hold a password.
  throw new TypeError(`postgres(): its function must give a URL, not ${url ? typeof url : show(url)}${hint}`);
}

function pooled(source: string | PostgresPool, options: PostgresOptions): Connector {
  const pool = typeof source === "string" ? new OwnPool(source, options) : source;
  const own = pool instanceof OwnPool ? pool : undefined;
  const sessions = new Sessions(own);
  let closed = false;
  surviveIdleErrors(pool);
  return {
    async acquire() {
      if (closed) throw closedError();
      const client = await pool.connect() as PgClient;
      const limit = own?.statementLimit ?? Number(client.connectionParameters?.statement_timeout || 0);
      const connection = borrow(client, sessions, { prepare: options.prepare, limit });
      if (sessions.isReady(client)) return connection;
      try {
        await sessions.setUp(client, connection);
        return connection;
      } catch (error) {
        connection.release();
        throw error;
      }
    },
    async close() {
      if (closed) return;
      closed = true;
      if (pool !== source) await pool.end();
    },
  };
}

const NOW = Promise.resolve();
const keepText: Parser = (text) => text;
const AS_TEXT = { getTypeParser: (): Parser => keepText };

/** The statements that a client has named. */
interface NamedStatements {
  /** Names are unique to the client, as behind a pooler a shared name could run another client's statement. */
  readonly prefix: string;
  readonly names: Map<string, string>;
  readonly prepared: PipelineOptions["prepared"];
}

/** It is by client, as several APIs may share a pool. */
const statementsByClient = new WeakMap<PgClient, NamedStatements>();

function statementsOf(client: PgClient): NamedStatements {
  const known = statementsByClient.get(client);
  if (known) return known;
  const statements: NamedStatements = {
    prefix: `restmill_${crypto.randomUUID()}_`,
    names: new Map(),
    prepared: new Map(),
  };
  statementsByClient.set(client, statements);
  return statements;
}

function borrow(
  client: PgClient,
  sessions: Sessions,
  { prepare, limit }: { prepare?: boolean; limit: number },
): Connection {
  const { prefix, names, prepared } = statementsOf(client);
  let queryTimeout = limit && limit + GRACE_MILLISECONDS;
  let pending: PendingStatement[] = [];
  let isBroken = false;
  let lost: unknown;
  const onError = (): void => void (isBroken = true);
  client.on("error", onError);

  function noted(error: unknown): unknown {
    const failure = classifyPostgresError(error, "");
    if (failure === "lost") lost = error;
    // After a failover, a new connection may lead to the server that takes writes.
    isBroken ||= failure === "lost" || failure === "read-only" || isStalePlan(error);
    return error;
  }

  function sendPending(): void {
    const statements = pending;
    pending = [];
    if (!canPipeline(client) || !statements.every(fitsPipeline)) return void sendEach(statements);
    const settings = sessions.settingsFor(statements);
    try {
      client.query(new Pipeline(client, statements, { prepared, settings, timeout: queryTimeout * statements.length }));
    } catch (error) {
      // Some of the messages may have been written.
      isBroken = true;
      settle(statements, [], error);
    }
  }

  async function sendEach(statements: readonly PendingStatement[]): Promise<void> {
    const results: Cells[][] = [];
    let failure: unknown;
    try {
      for (const { sql: text, parameters: values, name } of statements) {
        // pg keeps its own record of what it has prepared, so its names must differ from a pipeline's.
        const config = {
          name: name && `${name}_`,
          text,
          values,
          rowMode: "array",
          types: AS_TEXT,
          query_timeout: queryTimeout,
        };
        results.push((await sessions.send<Cells>(client, config)).rows);
      }
    } catch (error) {
      failure = error;
    }
    settle(statements, results, failure);
  }

  return {
    pipelines: true,

    rows(sql, parameters) {
      // A rollback would wait behind the statement that has had no answer.
      if (lost) return Promise.reject(lost);
      if ((prepare ?? sessions.areDedicated) && !names.has(sql)) names.set(sql, prefix + names.size);
      return new Promise((resolve, fail) => {
        const reject = (error: unknown): void => fail(noted(error));
        // Statements that are asked for together are sent together.
        if (pending.push({ sql, parameters, name: names.get(sql), resolve, reject }) === 1) NOW.then(sendPending);
      });
    },

    async query(text, values) {
      if (lost) throw lost;
      // This statement may change the timeout, as a migration does, so the client stops enforcing it.
      queryTimeout = 0;
      const types = { getTypeParser: (id: number): Parser => LOOSE_PARSERS[id] ?? client.getTypeParser(id) };
      const config = { text, values, types };
      const sent = sessions.send<Record<string, unknown>>(client, config);
      const { rows, rowCount } = await sent.catch((error) => Promise.reject(noted(error)));
      return { rows, numAffectedRows: BigInt(rowCount ?? 0) };
    },

    release() {
      client.off("error", onError);
      // pg cannot deallocate one prepared statement, so a connection that has too many is replaced.
      client.release(isBroken || names.size > CACHE_SIZE);
    },
  };
}
