import type { Connection as Wire } from "pg";
import type { BoundStatement, Cells } from "../compiler/driver.ts";
import { queryClassOf, type SessionClient } from "./postgres-sessions.ts";

/** A statement that waits for its rows. */
export interface PendingStatement extends BoundStatement {
  /** The name under which it is prepared, if it is. */
  readonly name: string | undefined;
  resolve(rows: Cells[]): void;
  reject(error: unknown): void;
}

/** How a pipeline is sent. */
export interface PipelineOptions {
  /** The names that the session is known to have prepared. The pipeline adds to them. */
  readonly prepared: Set<string>;
  /** A statement to run first, unless a transaction is open already. */
  readonly settings: string | undefined;
  /** Milliseconds to wait for the answer, or 0. */
  readonly timeout: number;
}

/** Whether a client speaks the protocol itself, which that of `pg-native` does not. */
export function canPipeline(client: SessionClient): boolean {
  return typeof queryClassOf(client)?.prototype.handleDataRow === "function";
}

/** Whether a statement can be part of a pipeline. Objects need pg's conversions, and `begin` is left to its own path. */
export function fitsPipeline({ sql, parameters }: BoundStatement): boolean {
  if (parameters.length === 0) return sql.startsWith("select ");
  return parameters.every((value) => value === null || typeof value !== "object");
}

/**
 * Sends statements in one round trip, and so in one transaction, which a pooler keeps in one session. Rows come back
 * as text, so the server is not asked to describe their columns. If a statement fails, those after it fail with it.
 */
export function sendPipeline(
  client: SessionClient,
  statements: readonly PendingStatement[],
  { prepared, settings, timeout }: PipelineOptions,
): void {
  const results: Cells[][] = [];
  let rows: Cells[] = [];
  let isSetting = false;

  function callback(error: unknown): void {
    // After the last statement, an error is that of the commit.
    settle(statements, error && results.length === statements.length ? [] : results, error);
  }

  function submit(wire: Wire): void {
    // The transaction status is current only once pg calls this, after the previous statement has ended.
    isSetting = settings !== undefined && (client.getTransactionStatus?.() ?? "I") === "I";
    wire.stream.cork?.();
    try {
      if (settings && isSetting) write(wire, { sql: settings, parameters: [] }, prepared);
      for (const statement of statements) write(wire, statement, prepared);
      wire.sync();
    } finally {
      wire.stream.uncork?.();
    }
  }

  function handleCommandComplete(): void {
    const name = isSetting ? undefined : statements[results.push(rows) - 1].name;
    if (name) prepared.add(name);
    isSetting = false;
    rows = [];
  }

  // Tools that trace pg read the text of a query.
  const text = statements.length === 1 ? statements[0].sql : statements.map(({ sql }) => sql).join("; ");
  const query = new (queryClassOf(client))({ text, callback });
  client.query(Object.assign(query, {
    statements,
    query_timeout: timeout,
    submit,
    handleDataRow: ({ fields }: { fields: Cells }) => rows.push(fields),
    handleCommandComplete,
  }));
}

/** Gives the first statements their rows, and the rest the error. */
export function settle(statements: readonly PendingStatement[], results: readonly Cells[][], error: unknown): void {
  statements.forEach((statement, i) => i < results.length ? statement.resolve(results[i]) : statement.reject(error));
}

function write(
  wire: Wire,
  { sql, parameters, name = "" }: BoundStatement & { readonly name?: string },
  prepared: ReadonlySet<string>,
): void {
  if (!prepared.has(name)) {
    // An earlier run may have failed after the statement was parsed. Closing one that does not exist is no error.
    if (name) wire.close({ type: "S", name }, true);
    wire.parse({ name, text: sql, types: [] }, true);
  }
  wire.bind({ statement: name, values: parameters.map(toParameter) }, true);
  wire.execute({}, true);
}

function toParameter(value: unknown): string | null {
  return value === null || value === undefined ? null : String(value);
}
