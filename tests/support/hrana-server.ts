// Stands in for a libSQL server: version 2 of its HTTP protocol, over a SQLite file, with a connection for each stream.
// deno-lint-ignore-file no-explicit-any
import { Buffer } from "node:buffer";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";

interface Stream {
  connection: DatabaseSync;
  texts: Map<number, string>;
}

function decode({ type, value, base64 }: any) {
  if (type === "blob") return Buffer.from(base64, "base64");
  return type === "integer" ? BigInt(value) : value ?? null;
}

function encode(value: unknown) {
  if (value === null) return { type: "null" };
  if (typeof value === "bigint") return { type: "integer", value: String(value) };
  if (value instanceof Uint8Array) return { type: "blob", base64: Buffer.from(value).toString("base64") };
  return { type: typeof value === "number" ? "float" : "text", value };
}

/** The server names SQLite's primary result code. */
const CODES: Record<number, string> = { 5: "SQLITE_BUSY", 13: "SQLITE_FULL", 19: "SQLITE_CONSTRAINT" };

const errorOf = ({ message, errcode }: any) => ({
  message: `SQLite error: ${message}`,
  code: CODES[errcode & 0xff] ?? "SQLITE_UNKNOWN",
});

function executeNow({ connection, texts }: Stream, { sql, sql_id, args = [] }: any) {
  const text = sql ?? texts.get(sql_id);
  if (text === "BEGIN TRANSACTION READONLY") connection.exec("pragma query_only = on");
  const statement = connection.prepare(text.replace(/ READONLY$/, ""));
  statement.setReadBigInts(true);
  statement.setReturnArrays(true);
  const cols = statement.columns().map(({ name }) => ({ name }));
  if (cols.length > 0) {
    const rows = statement.all(...args.map(decode)) as unknown as unknown[][];
    return { cols, rows: rows.map((row) => row.map(encode)), affected_row_count: 0 };
  }
  const { changes, lastInsertRowid } = statement.run(...args.map(decode));
  return { cols, rows: [], affected_row_count: Number(changes), last_insert_rowid: String(lastInsertRowid) };
}

/** A writer waits for its turn. */
async function execute(stream: Stream, statement: any) {
  for (const deadline = Date.now() + 5000;;) {
    try {
      return executeNow(stream, statement);
    } catch (error) {
      if (!/database is locked/.test(String(error)) || Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 2));
    }
  }
}

async function batch(stream: Stream, steps: any[]) {
  const results: unknown[] = steps.map(() => null);
  const errors: unknown[] = steps.map(() => null);
  const holds = (condition: any): boolean =>
    condition.type === "not" ? !holds(condition.cond) : results[condition.step] !== null;
  for (const [i, { condition, stmt }] of steps.entries()) {
    if (condition && !holds(condition)) continue;
    await execute(stream, stmt).then((result) => results[i] = result, (error) => errors[i] = errorOf(error));
  }
  return { step_results: results, step_errors: errors };
}

async function resultOf(stream: Stream, request: any) {
  if (request.type === "execute") return await execute(stream, request.stmt);
  if (request.type === "batch") return await batch(stream, request.batch.steps);
  if (request.type === "store_sql") stream.texts.set(request.sql_id, request.sql);
  if (request.type === "close") stream.connection.close();
}

export function hranaServer() {
  const folder = mkdtempSync(join(tmpdir(), "restmill-hrana-"));
  const connect = () => new DatabaseSync(join(folder, "data.db"));
  const keeper = connect();
  keeper.exec("pragma journal_mode = wal");
  const streams = new Map<string, Stream>();

  function open(): Stream {
    const connection = connect();
    connection.exec("pragma synchronous = off");
    return { connection, texts: new Map() };
  }

  return {
    async fetch(request: { json(): Promise<any> }) {
      const { baton: given, requests } = await request.json();
      const baton = given ?? crypto.randomUUID();
      const stream = streams.get(baton) ?? open();
      streams.set(baton, stream);
      const results = [];
      for (const item of requests) {
        try {
          results.push({ type: "ok", response: { type: item.type, result: await resultOf(stream, item) } });
        } catch (error) {
          results.push({ type: "error", error: errorOf(error) });
        }
        if (item.type === "close") streams.delete(baton);
      }
      return Response.json({ baton: streams.has(baton) ? baton : null, base_url: null, results });
    },
    close() {
      keeper.close();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
