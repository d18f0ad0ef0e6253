import type { Pool, PoolClient, PoolConfig } from "pg";
import { loadDriver } from "./optional-driver.ts";

/** How long a statement may run, and a request wait for a connection, unless an option says otherwise. */
export const TIMEOUT_SECONDS = 30;
const KEEP_ALIVE_MILLISECONDS = 10_000;

/** A pool that restmill opened. */
export interface OwnPool extends Pick<Pool, "totalCount" | "end"> {
  connect(): Promise<PoolClient>;
}

/** Opens a pool whose statements have a time limit, unless a pooler in between refuses that. It does not connect. */
export async function openPool(config: PoolConfig, seconds: number = TIMEOUT_SECONDS): Promise<OwnPool> {
  const { default: pg } = await loadDriver("pg", () => import("pg"));
  const pool = new pg.Pool({
    // Sent as the connection starts, it takes no round trip. Behind a pooler, a `set` would reach other clients.
    statement_timeout: seconds * 1000,
    connectionTimeoutMillis: seconds * 1000,
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MILLISECONDS,
    ...config,
  });
  surviveIdleErrors(pool);

  /** PgBouncer turns away a connection that asks for a time limit. */
  function withoutLimit(error: unknown): Promise<PoolClient> {
    if (!/\bstatement_timeout\b/.test(Object(error).message)) throw error;
    pool.options.statement_timeout = false;
    return pool.connect();
  }
  return {
    connect: () => pool.connect().catch(withoutLimit),
    end: () => pool.end(),
    get totalCount() {
      return pool.totalCount;
    },
  };
}

/** A pool drops an idle connection that breaks, but if no one listens it ends the process too. */
export function surviveIdleErrors(pool: object): void {
  const events = pool as Partial<Pick<Pool, "listenerCount" | "on">>;
  if (events.listenerCount?.("error") === 0) events.on!("error", () => {});
}
