/**
 * Cloudflare D1, on Workers.
 * @module
 */
import { BoundedCache } from "../../../core/support/bounded-cache.ts";
import { didYouMean, show } from "../../../core/support/text.ts";
import type { Database } from "../../../core/store/database.ts";
import type { Connection } from "../compiler/driver.ts";
import { CACHE_SIZE } from "../compiler/planner.ts";
import { IN_ONE_BATCH } from "../compiler/run-batch.ts";
import { d1Dialect } from "../dialects/sqlite/d1-dialect.ts";
import { d1Schema } from "../../../migrate/d1.ts";
import { sqlDatabase } from "./sql-database.ts";

/** What restmill needs of a `D1Database`. */
export interface D1Binding {
  prepare(sql: string): { bind(...values: unknown[]): unknown };
  batch(statements: never[]): Promise<readonly unknown[]>;
}

interface D1Result {
  readonly results: Record<string, unknown>[];
  readonly meta: { readonly changes: number; readonly last_row_id: number };
}

const WRITES = /^(?:\s|--.*\n|\/\*(?:[^*]|\*(?!\/))*\*\/)*(?:insert|update|delete|replace|with)\b/i;
const COUNT_CHANGES = { sql: "select changes() as n", parameters: [] };

/** A D1 database: the name of its binding in the Worker's `env`, or the binding itself. */
export function d1(source: string | D1Binding): Database {
  if (!source || (typeof source !== "string" && !isBinding(source))) {
    throw new TypeError(`d1() takes the name of a binding, or the binding, not ${show(source)}`);
  }
  return sqlDatabase({
    execution: IN_ONE_BATCH,
    dialect: d1Dialect,
    schema: d1Schema,
    hasWrangler: true,
    clientOf: (env) => typeof source === "string" ? bindingIn(env, source) : source,
    connect(binding) {
      const connection = connectionTo(binding);
      return { acquire: () => connection, close: () => Promise.resolve() };
    },
  });
}

function isBinding(value: unknown): value is D1Binding {
  return typeof (value as D1Binding | undefined)?.batch === "function";
}

function bindingIn(env: unknown, name: string): D1Binding {
  if (typeof env !== "object" || env === null) {
    throw new TypeError(`D1 needs the Worker's env: pass it to api.fetch(request, env), or use api.with({ env })`);
  }
  const binding = (env as Record<string, unknown>)[name];
  if (isBinding(binding)) return binding;
  const hint = didYouMean(name, Object.keys(env).filter((key) => key !== name)) || "; add it to d1_databases";
  throw new TypeError(`The Worker has no D1 binding ${show(name)}${hint}`);
}

function connectionTo(binding: D1Binding): Connection {
  const statements = new BoundedCache<string, ReturnType<D1Binding["prepare"]>>(CACHE_SIZE);
  const send = (bound: unknown[]): Promise<D1Result[]> => binding.batch(bound as never[]) as Promise<D1Result[]>;

  const batch: NonNullable<Connection["batch"]> = async (list) => {
    const results = await send(
      list.map(({ sql, parameters }) =>
        (statements.get(sql) ?? statements.add(sql, binding.prepare(sql))).bind(...parameters)
      ),
    );
    // A batch gives only objects. The compiler names each column, so their order is that of the statement.
    return results.map((result) => result.results.map(Object.values));
  };
  const queries: NonNullable<Connection["queries"]> = async (list) => {
    // D1's own count includes the rows changed by triggers and cascades, which SQLite's does not.
    const groups = list.map((bound) => WRITES.test(bound.sql) ? [bound, COUNT_CHANGES] : [bound]);
    const results = await send(groups.flat().map(({ sql, parameters }) => binding.prepare(sql).bind(...parameters)));
    return groups.map(({ length }) => {
      const [{ results: rows, meta }, counted] = results.splice(0, length);
      // After a statement that only reads, SQLite's count is that of an earlier one.
      const changes = counted && meta.changes > 0 ? Number(counted.results[0].n) : meta.changes;
      return { rows, numAffectedRows: BigInt(changes), insertId: BigInt(meta.last_row_id) };
    });
  };
  return {
    batch,
    queries,
    rows: async (sql, parameters) => (await batch([{ sql, parameters }]))[0],
    query: async (sql, parameters) => (await queries([{ sql, parameters }]))[0],
    release() {},
  };
}
