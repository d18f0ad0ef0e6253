import type { Connection as Wire, Query } from "pg";
import type { BoundStatement, Connection } from "../compiler/driver.ts";
import { FORMATS, NO_JIT, readSettings, setConfig, type Setting } from "../dialects/postgres/settings.ts";

/** A statement as `pg` takes it. */
export interface QueryConfig {
  readonly name?: string;
  readonly text: string;
  readonly values: readonly unknown[];
  readonly query_timeout?: number;
}

interface PgResult<Row> {
  readonly rows: Row[];
  readonly rowCount: number | null;
}

/** What sessions need of a `pg.Client`. */
export interface SessionClient {
  /** The server's process id, as reported when the connection started. A pooler reports a fake one. */
  readonly processID?: number | null;
  query<Row>(config: object): Promise<PgResult<Row>>;
  getTransactionStatus?(): string | null;
}

/** The client's own class of query, as a pool of the user's may come from another copy of pg. */
function queryClassOf(client: SessionClient): new (config: object) => Query {
  return Reflect.get(client.constructor, "Query");
}

/** Statements that read or write rows, or begin a transaction. Some others, such as `vacuum`, must be sent alone. */
const TAKES_SETTINGS =
  /^(?:[\s(]|--[^\n]*\n|\/\*[^]*?\*\/)*(?:select|with|values|table|insert|update|delete|merge|explain|show|begin|start)\b/i;

/**
 * Applies the required settings to the connections of one pool. A dedicated session gets them once. Behind a pooler,
 * sessions are shared between clients, so each transaction sets them locally.
 */
export class Sessions {
  readonly #wanted: readonly Setting[];
  readonly #keepsConnections: boolean;
  readonly #configured = new WeakSet<SessionClient>();
  /** What the first connection reported. The pool's other connections go to the same server. */
  #server: { readonly isDedicated: boolean; readonly missing: readonly Setting[] } | undefined;

  constructor(
    { settings = [], keepsConnections = true }: { settings?: readonly Setting[]; keepsConnections?: boolean } = {},
  ) {
    this.#wanted = [...FORMATS, NO_JIT, ...settings];
    this.#keepsConnections = keepsConnections;
  }

  /** Whether sessions are known to be dedicated and lasting, so they can keep settings and prepared statements. */
  get areDedicated(): boolean {
    return this.#server?.isDedicated ?? false;
  }

  /** Whether a client can be used without {@link setUp}. */
  isReady(client: SessionClient): boolean {
    const server = this.#server;
    return server !== undefined && (!server.isDedicated || server.missing.length === 0 || this.#configured.has(client));
  }

  /**
   * Configures a client. Each request asks the server until one has an answer, as on Workers a request cannot wait for
   * another's statement.
   */
  async setUp(client: SessionClient, connection: Connection): Promise<void> {
    if (!this.#server) {
      const { processId, missing } = await readSettings((sql) => connection.rows(sql, []), this.#wanted);
      this.#server ??= {
        isDedicated: this.#keepsConnections && (client.processID ?? processId) === processId,
        missing,
      };
    }
    if (this.isReady(client)) return;
    await connection.rows(`select ${setConfig(this.#server.missing, "session").join()}`, []);
    this.#configured.add(client);
  }

  /** Runs a statement. */
  send<Row>(client: SessionClient, config: QueryConfig): Promise<PgResult<Row>> {
    const needed = this.#neededBy([config.text]);
    return needed.length > 0 ? sendWithSettings(client, config, needed) : client.query(config);
  }

  /** The statement that a transaction must start with to run these, if it needs one. */
  settingsFor(statements: readonly BoundStatement[]): string | undefined {
    if (this.areDedicated) return undefined;
    const needed = this.#neededBy(statements.map(({ sql }) => sql));
    return needed.length > 0 ? `select ${setConfig(needed, "transaction").join()}` : undefined;
  }

  #neededBy(texts: readonly string[]): Setting[] {
    const server = this.#server;
    if (!server || server.isDedicated) return [];
    // The transaction has already begun when a setting runs, so changing a `default_` setting would have no effect.
    return server.missing
      .filter(({ neededBy = TAKES_SETTINGS }) => texts.some((text) => neededBy.test(text)))
      .map(({ name, value }) => ({ name: name.replace(/^default_/, ""), value }));
  }
}

/** Sends the settings in the same round trip as a statement that starts a transaction, implicit or explicit. */
function sendWithSettings<Row>(
  client: SessionClient,
  config: QueryConfig,
  settings: readonly Setting[],
): Promise<PgResult<Row>> {
  return new Promise((resolve, reject) => {
    const callback = (error: unknown, results: PgResult<Row> | PgResult<Row>[]): void =>
      error ? reject(error) : resolve(Array.isArray(results) ? results[results.length - 1] : results);
    const query = new (queryClassOf(client))({ ...config, callback });
    const submitAlone = query.submit.bind(query);

    // The transaction status is current only once pg calls this, after the previous statement has ended.
    function submit(wire: Wire): void {
      if ((client.getTransactionStatus?.() ?? "I") !== "I") return submitAlone(wire);
      // pg would take the answer to the first Parse for that of a named statement.
      Object.assign(query, { name: undefined });
      if (config.values.length === 0) {
        // Unlike a select, these take no snapshot, so an isolation level can still be set after them.
        const sets = settings.map(({ name, value }) => `set local ${name} = '${value}';`);
        Object.assign(query, { text: sets.join("") + config.text });
        return submitAlone(wire);
      }
      // All messages up to the statement's Sync are one transaction, which a pooler keeps in one session.
      wire.stream.cork?.();
      try {
        wire.parse({ name: "", text: `select ${setConfig(settings, "transaction").join()}`, types: [] }, true);
        wire.bind({}, true);
        wire.describe({ type: "P" }, true);
        wire.execute({}, true);
        return submitAlone(wire);
      } finally {
        wire.stream.uncork?.();
      }
    }
    client.query(Object.assign(query, { submit, query_timeout: config.query_timeout }));
  });
}
