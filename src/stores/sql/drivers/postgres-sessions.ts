import type { Connection as Wire, Query } from "pg";
import type { Connection } from "../compiler/driver.ts";
import { FORMATS, readSettings, setConfig, type Setting } from "../dialects/postgres/settings.ts";

/** A statement as `pg` takes it. */
export interface QueryConfig {
  readonly name?: string;
  readonly text: string;
  readonly values: readonly unknown[];
  readonly query_timeout?: number;
}

interface QueryResult {
  readonly rows: unknown[];
  readonly rowCount: number | null;
}

/** What sessions need of a `pg.Client`. */
export interface SessionClient {
  /** The server's process, as it was named when the connection started. A pooler makes one up. */
  readonly processID?: number | null;
  query(config: object): Promise<QueryResult>;
  getTransactionStatus?(): string | null;
}

/** Statements that read or write rows, or begin a transaction. Some others, such as `vacuum`, must be sent alone. */
const TAKES_SETTINGS =
  /^(?:[\s(]|--[^\n]*\n|\/\*[^]*?\*\/)*(?:select|with|values|table|insert|update|delete|merge|explain|show|begin|start)\b/i;

/**
 * Gives the statements of one pool the settings that they need. A session that is ours alone gets them once. Behind a
 * pooler, the next transaction may run in another session, and this one may go to another client. So there nothing is
 * left in the session, and each transaction gets the settings for itself.
 */
export class Sessions {
  readonly #wanted: readonly Setting[];
  readonly #keepsConnections: boolean;
  readonly #configured = new WeakSet<SessionClient>();
  /** What the first connection has shown. The pool's other connections lead to the same server. */
  #server: { readonly isOurs: boolean; readonly lacking: readonly Setting[] } | undefined;

  constructor(settings: readonly Setting[] = [], keepsConnections: boolean = true) {
    this.#wanted = [...FORMATS, ...settings];
    this.#keepsConnections = keepsConnections;
  }

  /** Whether a session is known to be ours alone, and to last, so that it can keep settings and prepared statements. */
  get areOurs(): boolean {
    return this.#server?.isOurs ?? false;
  }

  /** Whether a client can be used without {@link setUp}. */
  isReady(client: SessionClient): boolean {
    const server = this.#server;
    return server !== undefined && (!server.isOurs || server.lacking.length === 0 || this.#configured.has(client));
  }

  /** Each request asks the server until one has had the answer, as on Workers none may wait for another's statement. */
  async setUp(client: SessionClient, connection: Connection): Promise<void> {
    if (!this.#server) {
      const { processId, lacking } = await readSettings((sql) => connection.rows(sql, []), this.#wanted);
      this.#server ??= { isOurs: this.#keepsConnections && (client.processID ?? processId) === processId, lacking };
    }
    if (this.isReady(client)) return;
    await connection.rows(`select ${setConfig(this.#server.lacking, "session").join()}`, []);
    this.#configured.add(client);
  }

  /** Runs a statement. */
  send(client: SessionClient, config: QueryConfig): Promise<QueryResult> {
    const server = this.#server;
    if (!server || server.isOurs || server.lacking.length === 0 || !TAKES_SETTINGS.test(config.text)) {
      return client.query(config);
    }
    return sendWithSettings(client, config, server.lacking);
  }
}

/** A statement that starts a transaction, if only its own, gets the settings within it, in the same round trip. */
function sendWithSettings(
  client: SessionClient,
  config: QueryConfig,
  settings: readonly Setting[],
): Promise<QueryResult> {
  // By the time that a setting runs its transaction has begun, and no longer looks at the defaults.
  const local = settings.map(({ name, value }) => ({ name: name.replace(/^default_/, ""), value }));
  // The client's own class is used, as a pool of the user's may come from another copy of pg.
  const { Query: Base } = client.constructor as unknown as { Query: new (config: object) => Query };

  return new Promise((resolve, reject) => {
    const callback = (error: unknown, results: QueryResult | QueryResult[]): void =>
      error ? reject(error) : resolve(Array.isArray(results) ? results[results.length - 1] : results);
    const query = new Base({ ...config, callback });
    const submitAlone = query.submit.bind(query);

    // Only when pg calls this has the statement before ended, so that the status is up to date.
    function submit(wire: Wire): void {
      if ((client.getTransactionStatus?.() ?? "I") !== "I") return submitAlone(wire);
      // pg would take the answer to the first Parse for that of a named statement.
      Object.assign(query, { name: undefined });
      if (config.values.length === 0) {
        // Unlike a select, these take no snapshot, so an isolation level can still be set after them.
        const sets = local.map(({ name, value }) => `set local ${name} = '${value}';`);
        Object.assign(query, { text: sets.join("") + config.text });
        return submitAlone(wire);
      }
      // All messages up to the statement's Sync are one transaction, which a pooler keeps in one session.
      wire.stream.cork?.();
      try {
        wire.parse({ name: "", text: `select ${setConfig(local, "transaction").join()}`, types: [] }, true);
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
