/**
 * A Postgres server, through `pg`.
 * @module
 */
import { postgresSchema } from "../migrate/postgres.ts";
import type { Cells, Connection } from "../sql/driver.ts";
import { CACHE_SIZE } from "../sql/planner.ts";
import { LOOSE_PARSERS } from "../sql/postgres/codec.ts";
import { isStalePlan } from "../sql/postgres/errors.ts";
import { postgresFlavour } from "../sql/postgres/flavour.ts";
import type { Database } from "../store/database.ts";
import { A_BOOLEAN, Faults } from "../support/faults.ts";
import { show } from "../support/text.ts";
import { WAIT_MILLISECONDS } from "./lock.ts";
import { loadDriver } from "./optional-driver.ts";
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
}

type Parser = (text: string) => unknown;

interface Client {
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
  faults.checkOptions("postgres()", options, { prepare: A_BOOLEAN });
  faults.throwIfAny();
  const client = {};
  return sqlDatabase({
    flavour: postgresFlavour,
    schema: postgresSchema,
    withTransactions,
    clientOf: () => client,
    connect: () => pooled(source, options.prepare ?? true),
  });
}

function pooled(source: string | PostgresPool, prepare: boolean): Connector {
  let owned: Promise<PostgresPool> | undefined;
  let closed = false;
  return {
    async acquire() {
      if (closed) throw closedError();
      const pool = typeof source === "string" ? await (owned ??= openPool(source)) : source;
      return borrow(await pool.connect() as Client, prepare);
    },
    async close() {
      if (closed) return;
      closed = true;
      await owned?.then((pool) => pool.end(), () => {});
    },
  };
}

async function openPool(connectionString: string): Promise<PostgresPool> {
  const { default: pg } = await loadDriver("pg", () => import("pg"));
  const pool = new pg.Pool({ connectionString, connectionTimeoutMillis: WAIT_MILLISECONDS });
  // An idle connection that breaks is dropped by the pool. Without a listener it would end the process.
  return pool.on("error", () => {});
}

const AS_TEXT = { getTypeParser: (): Parser => (text) => text };

// By client, as several APIs may share a pool.
const statementNames = new WeakMap<Client, Map<string, string>>();

function borrow(client: Client, prepare: boolean): Connection {
  const names = statementNames.get(client) ?? new Map<string, string>();
  statementNames.set(client, names);
  let spent = false;
  const onError = (): void => void (spent = true);
  client.on("error", onError);

  return {
    async rows(text, values) {
      if (prepare && !names.has(text)) names.set(text, `restmill_${names.size}`);
      try {
        const { rows } = await client.query({ name: names.get(text), text, values, rowMode: "array", types: AS_TEXT });
        return rows as Cells[];
      } catch (error) {
        spent ||= isStalePlan(error);
        throw error;
      }
    },

    async query(text, values) {
      const types = { getTypeParser: (id: number): Parser => LOOSE_PARSERS[id] ?? client.getTypeParser(id) };
      const { rows, rowCount } = await client.query({ text, values, types });
      return { rows: rows as Record<string, unknown>[], numAffectedRows: BigInt(rowCount ?? 0) };
    },

    release() {
      client.off("error", onError);
      // pg cannot forget one prepared statement, so a connection that has gathered too many is replaced.
      client.release(spent || names.size > CACHE_SIZE);
    },
  };
}
