/**
 * A Postgres server, through `pg`.
 * @module
 */
import { postgresSchema } from "../migrate/postgres.ts";
import type { Cells, Connection } from "../sql/driver.ts";
import { CACHE_SIZE } from "../sql/planner.ts";
import { LOOSE_PARSERS } from "../sql/postgres/codec.ts";
import { explainPostgresError, isStalePlan } from "../sql/postgres/errors.ts";
import { postgresFlavour } from "../sql/postgres/flavour.ts";
import type { Database } from "../store/database.ts";
import { A_BOOLEAN, A_COUNT, Faults, type OptionCheck } from "../support/faults.ts";
import { show } from "../support/text.ts";
import { openPool, surviveIdleErrors, TIMEOUT_SECONDS } from "./postgres-pool.ts";
import { closedError } from "./single-connection.ts";
import { type Connector, sqlDatabase } from "./sql-database.ts";
import { withTransactions } from "./transactions.ts";

/** What restmill needs of a `pg.Pool`. */
export interface PostgresPool {
  connect(): Promise<unknown>;
  end(): Promise<void>;
  readonly totalCount: number;
}

/** The options of {@link postgres}. */
export interface PostgresOptions {
  /** Set it to `false` behind a pooler that cannot keep prepared statements. */
  readonly prepare?: boolean;
  /** For a URL: the most connections to open. The default is 10. */
  readonly maxConnections?: number;
  /** For a URL: seconds that a statement may run, and a request wait for a connection. It is 30, and 0 is no limit. */
  readonly timeout?: number;
}

/** Timers, and Postgres, take up to 2^31 milliseconds. */
const MAX_SECONDS = 2_000_000;
/** How long after its own limit a server that has not answered is given up. */
const GRACE_MILLISECONDS = 5000;

const OPTIONS: Record<keyof PostgresOptions, OptionCheck> = {
  prepare: A_BOOLEAN,
  maxConnections: { expects: "a whole number, 1 or more", accepts: (value) => A_COUNT.accepts(value) && value !== 0 },
  timeout: {
    expects: `a whole number of seconds, from 0 to ${MAX_SECONDS}`,
    accepts: (value) => A_COUNT.accepts(value) && (value as number) <= MAX_SECONDS,
  },
};

type Parser = (text: string) => unknown;

interface Client {
  readonly connectionParameters?: { readonly statement_timeout?: number | string | false };
  query(config: object): Promise<{ rows: unknown[]; rowCount: number | null }>;
  getTypeParser(id: number): Parser;
  on(event: "error", listener: () => void): unknown;
  off(event: "error", listener: () => void): unknown;
  release(destroy?: boolean): void;
}

/** A Postgres database: its `postgres://` URL, or a `pg.Pool`, which stays yours to end. */
export function postgres(source: string | PostgresPool, options: PostgresOptions = {}): Database {
  const faults = new Faults();
  if (!source || (typeof source !== "string" && typeof source.totalCount !== "number")) {
    faults.add("postgres()", `it takes a postgres:// URL or a pg.Pool, not ${show(source)}`);
  }
  if (faults.checkOptions("postgres()", options, OPTIONS) && typeof source !== "string") {
    if ((options.maxConnections ?? options.timeout) !== undefined) {
      faults.add("postgres()", "a pool has its own limits; give it max, statement_timeout and connectionTimeoutMillis");
    }
  }
  faults.throwIfAny();
  const client = {};
  return sqlDatabase({
    flavour: postgresFlavour,
    schema: postgresSchema,
    withTransactions,
    clientOf: () => client,
    connect: () => pooled(source, options),
  });
}

/** Mends the settings under which dates and bytes would be misread and numbers rounded, and gives a row for each. */
const SET_FORMATS = `select set_config(name, wanted, false) from (values
  ('DateStyle', 'ISO', '^ISO'), ('bytea_output', 'hex', 'hex'), ('extra_float_digits', '1', '^[1-3]')
) as _(name, wanted, fine) where current_setting(name) !~ fine`;

/** The clients that have had that. They no longer tell what the server's own settings are. */
const formatted = new WeakSet<Client>();

function pooled(source: string | PostgresPool, options: PostgresOptions): Connector {
  const { prepare = true, maxConnections: max, timeout = typeof source === "string" ? TIMEOUT_SECONDS : 0 } = options;
  let owned: Promise<PostgresPool> | undefined;
  let closed = false;
  // Most servers need nothing set, and then only the first connection is asked.
  let hasUsualFormats = false;
  if (typeof source !== "string") surviveIdleErrors(source);
  return {
    async acquire() {
      if (closed) throw closedError();
      const pool = typeof source === "string"
        ? await (owned ??= openPool({ connectionString: source, max }, timeout))
        : source;
      const client = await pool.connect() as Client;
      const connection = borrow(client, prepare, timeout);
      if (hasUsualFormats || formatted.has(client)) return connection;
      try {
        hasUsualFormats = (await connection.rows(SET_FORMATS, [])).length === 0;
        formatted.add(client);
        return connection;
      } catch (error) {
        connection.release();
        throw error;
      }
    },
    async close() {
      if (closed) return;
      closed = true;
      await owned?.then((pool) => pool.end(), () => {});
    },
  };
}

const asItIs: Parser = (text) => text;
const AS_TEXT = { getTypeParser: (): Parser => asItIs };

/** The statements that a client has prepared. It is by client, as several APIs may share a pool. */
const prepared = new WeakMap<Client, { readonly prefix: string; readonly names: Map<string, string> }>();

function borrow(client: Client, prepare: boolean, timeout: number): Connection {
  // Behind a pooler, a name that another client had too would run that client's statement.
  if (!prepared.has(client)) prepared.set(client, { prefix: `restmill_${crypto.randomUUID()}_`, names: new Map() });
  const { prefix, names } = prepared.get(client)!;
  // The URL, or a pool of the user's, may set the limit.
  const limit = Number(client.connectionParameters?.statement_timeout || timeout * 1000);
  let patience = limit && limit + GRACE_MILLISECONDS;
  let spent = false;
  let lost: unknown;
  const onError = (): void => void (spent = true);
  client.on("error", onError);

  function failed(error: unknown): never {
    const meaning = explainPostgresError(error, "");
    if (meaning === "lost") lost = error;
    // After a failover, a new connection may lead to the server that takes writes.
    spent ||= meaning === "lost" || meaning === "read-only" || isStalePlan(error);
    throw error;
  }

  return {
    async rows(text, values) {
      // A rollback would wait behind the statement that has had no answer.
      if (lost) throw lost;
      if (prepare && !names.has(text)) names.set(text, prefix + names.size);
      const config = { name: names.get(text), text, values, rowMode: "array", types: AS_TEXT, query_timeout: patience };
      try {
        return (await client.query(config)).rows as Cells[];
      } catch (error) {
        failed(error);
      }
    },

    async query(text, values) {
      if (lost) throw lost;
      // This may lift the limit, as a migration does, and only the server knows.
      patience = 0;
      const types = { getTypeParser: (id: number): Parser => LOOSE_PARSERS[id] ?? client.getTypeParser(id) };
      const { rows, rowCount } = await client.query({ text, values, types }).catch(failed);
      return { rows: rows as Record<string, unknown>[], numAffectedRows: BigInt(rowCount ?? 0) };
    },

    release() {
      client.off("error", onError);
      // pg cannot forget one prepared statement, so a connection that has gathered too many is replaced.
      client.release(spent || names.size > CACHE_SIZE);
    },
  };
}
