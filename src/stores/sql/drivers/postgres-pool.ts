import type { Pool, PoolClient, PoolConfig } from "pg";
import { closedError } from "../../closed-error.ts";
import type { Setting } from "../dialects/postgres/settings.ts";
import { loadDriver } from "../../optional-driver.ts";

/** How long a statement may run, and a request wait for a connection, unless an option says otherwise. */
const TIMEOUT_SECONDS = 30;
const KEEP_ALIVE_MILLISECONDS = 10_000;
/** The limits that `pg` sends as a connection starts, which takes no round trip. PgBouncer refuses them there. */
const LIMITS = /\b(?:statement|lock|idle_in_transaction_session)_timeout\b/;

/** The options of an {@link OwnPool}. */
export interface OwnPoolOptions {
  readonly maxConnections?: number;
  /** Seconds that a statement may run. */
  readonly timeout?: number;
  /** Seconds that a request may wait for a connection. The default is `timeout`. */
  readonly connectTimeout?: number;
  /** Whether the database itself is to refuse every write. */
  readonly readOnly?: boolean;
}

/** A pool that restmill opens for a URL. Making one does no I/O. */
export class OwnPool {
  /** The settings that were asked for. The default time limit is not among them, so a pooler may drop it. */
  readonly settings: readonly Setting[];
  /** How many milliseconds a statement may run, or 0. */
  readonly statementLimit: number;
  /** On Workers, a socket belongs to the request that opened it, so each connection is used once. */
  readonly keepsConnections: boolean = globalThis.navigator?.userAgent !== "Cloudflare-Workers";
  readonly #config: PoolConfig;
  #limits: Record<string, string>;
  #pool: Pool | undefined;
  #driver: typeof Pool | undefined;
  #ended = false;

  constructor(url: string, { maxConnections, timeout, connectTimeout, readOnly }: OwnPoolOptions = {}) {
    const [connectionString, inUrl] = takeLimits(url);
    const asked = { ...timeout !== undefined && { statement_timeout: String(timeout * 1000) }, ...inUrl };
    // They are text, as pg would not send the number 0.
    this.#limits = { statement_timeout: String(TIMEOUT_SECONDS * 1000), ...asked };
    this.statementLimit = Number(this.#limits.statement_timeout);
    this.settings = Object.entries({ ...asked, ...readOnly && { default_transaction_read_only: "on" } })
      .map(([name, value]) => ({ name, value }));
    this.#config = {
      connectionString,
      max: maxConnections,
      maxUses: this.keepsConnections ? undefined : 1,
      connectionTimeoutMillis: (connectTimeout ?? timeout ?? TIMEOUT_SECONDS) * 1000,
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MILLISECONDS,
    };
  }

  get totalCount(): number {
    return this.#pool?.totalCount ?? 0;
  }

  async connect(): Promise<PoolClient> {
    this.#driver ??= (await loadDriver("pg", () => import("pg"))).default.Pool;
    if (this.#ended) throw closedError();
    const pool = this.#pool ?? new this.#driver({ ...this.#config, ...this.#limits });
    if (pool !== this.#pool) surviveIdleErrors(pool);
    if (this.keepsConnections) this.#pool = pool;
    try {
      return await pool.connect();
    } catch (error) {
      if (!LIMITS.test(Object(error).message)) throw error;
      for (const name of Object.keys(pool.options)) if (LIMITS.test(name)) Reflect.deleteProperty(pool.options, name);
      this.#limits = {};
      return await pool.connect();
    }
  }

  async end(): Promise<void> {
    this.#ended = true;
    await this.#pool?.end();
  }
}

/** Splits a URL into the rest of it and its limits, which `pg` would otherwise send whatever the options say. */
function takeLimits(url: string): [url: string, limits: Record<string, string>] {
  const [, start, query] = /^([^?]*)\??(.*)$/s.exec(url) ?? [];
  const limits: Record<string, string> = {};
  const others = query.split("&").filter((pair) => {
    const [name, value] = pair.split("=");
    if (LIMITS.exec(name)?.[0] !== name) return pair !== "";
    // As pg does, this reads the leading digits as milliseconds.
    const milliseconds = parseInt(value, 10);
    if (milliseconds >= 0) limits[name] = String(milliseconds);
    else if (value) throw new TypeError(`postgres(): ${name} in the URL must be a number of milliseconds`);
    return false;
  });
  return [others.length > 0 ? `${start}?${others.join("&")}` : start, limits];
}

/** A pool that may emit events, as one from `pg` does. */
interface PoolEvents {
  readonly totalCount: number;
  listenerCount?(event: "error"): number;
  on?(event: "error", listener: () => void): unknown;
}

/** A pool drops an idle connection that breaks, but without an error listener that also crashes the process. */
export function surviveIdleErrors(pool: PoolEvents): void {
  if (pool.listenerCount?.("error") === 0) pool.on?.("error", () => {});
}
