import type { Connection as Wire, Submittable } from "pg";
import type { BoundStatement, Cells } from "../compiler/driver.ts";
import type { SessionClient } from "./postgres-sessions.ts";

/** A statement that waits for its rows. */
export interface PendingStatement extends BoundStatement {
  /** The name under which it is prepared, if it is. */
  readonly name: string | undefined;
  resolve(rows: Cells[]): void;
  reject(error: unknown): void;
}

/** How a pipeline is sent. */
export interface PipelineOptions {
  /** The names that the session has been sent, and whether each is known to be prepared. The pipeline adds to them. */
  readonly prepared: Map<string, boolean>;
  /** A statement to run first, unless a transaction is open already. */
  readonly settings: string | undefined;
  /** Milliseconds to wait for the answer, or 0. */
  readonly timeout: number;
}

/**
 * Whether a client takes a query that writes its own messages. Neither `pg-native` nor pg's own pipeline mode does. A
 * program that has replaced a client's `query`, to log or change statements, expects each one with its values.
 */
export function canPipeline(client: SessionClient): boolean {
  return "connection" in client && !Reflect.get(client, "pipeline") && !Object.hasOwn(client, "query");
}

/** Whether a statement can be part of a pipeline. Objects need pg's conversions, and `begin` is left to its own path. */
export function fitsPipeline({ sql, parameters }: BoundStatement): boolean {
  if (parameters.length === 0) return sql.startsWith("select ");
  return parameters.every((value) => value === null || typeof value !== "object");
}

/**
 * A query for pg that sends statements in one round trip, and so in one transaction, which a pooler keeps in one session. Rows come back
 * as text, so the server is not asked to describe their columns. If a statement fails, those after it fail with it.
 */
export class Pipeline implements Submittable {
  /** Tools that trace pg read the text of a query. */
  readonly text: string;
  readonly statements: readonly PendingStatement[];
  readonly query_timeout: number;
  /** pg wraps this, to end its timer. */
  callback: (error?: unknown) => void = (error) => {
    // After the last statement, an error is that of the commit.
    settle(this.statements, error && this.#results.length === this.statements.length ? [] : this.#results, error);
  };
  readonly #client: SessionClient;
  readonly #prepared: Map<string, boolean>;
  readonly #results: Cells[][] = [];
  #rows: Cells[] = [];
  /** Set until the statement of the settings has run. */
  #settings: string | undefined;

  constructor(client: SessionClient, statements: readonly PendingStatement[], options: PipelineOptions) {
    this.text = statements.map(({ sql }) => sql).join("; ");
    this.statements = statements;
    this.query_timeout = options.timeout;
    this.#client = client;
    this.#prepared = options.prepared;
    this.#settings = options.settings;
  }

  submit(wire: Wire): void {
    // The transaction status is current only once pg calls this, after the previous statement has ended.
    if ((this.#client.getTransactionStatus?.() ?? "I") !== "I") this.#settings = undefined;
    wire.stream.cork?.();
    try {
      if (this.#settings) write(wire, { sql: this.#settings, parameters: [] }, this.#prepared);
      for (const statement of this.statements) write(wire, statement, this.#prepared);
      wire.sync();
    } finally {
      wire.stream.uncork?.();
    }
  }

  handleDataRow({ fields }: { fields: Cells }): void {
    this.#rows.push(fields);
  }

  handleCommandComplete(): void {
    const name = this.#settings ? undefined : this.statements[this.#results.push(this.#rows) - 1].name;
    if (name) this.#prepared.set(name, true);
    this.#settings = undefined;
    this.#rows = [];
  }

  handleError(error: unknown): void {
    this.callback(error);
  }

  handleReadyForQuery(): void {
    this.callback();
  }
}

/** Gives the first statements their rows, and the rest the error. */
export function settle(statements: readonly PendingStatement[], results: readonly Cells[][], error: unknown): void {
  statements.forEach((statement, i) => i < results.length ? statement.resolve(results[i]) : statement.reject(error));
}

function write(
  wire: Wire,
  { sql, parameters, name = "" }: BoundStatement & { readonly name?: string },
  prepared: Map<string, boolean>,
): void {
  if (!prepared.get(name)) {
    // An earlier run failed, perhaps after it was parsed. Closing a statement that does not exist is no error.
    if (prepared.has(name)) wire.close({ type: "S", name }, true);
    else if (name) prepared.set(name, false);
    wire.parse({ name, text: sql, types: [] }, true);
  }
  wire.bind({ statement: name, values: parameters.map(toParameter) }, true);
  wire.execute({}, true);
}

function toParameter(value: unknown): string | null {
  return value === null || value === undefined ? null : String(value);
}
