/**
 * Kysely over the API's own connections, typed from its models.
 * @module
 */
import { type CompiledQuery, Kysely, type KyselyPlugin, SelectQueryNode } from "kysely";
import type { ApiScope, Plugin } from "../../core/plugin.ts";
import { NO_ATTACHMENT, refuseWithoutDatabase } from "../../core/store/database.ts";
import { once } from "../../core/support/objects.ts";
import type { Driver } from "../../stores/sql/compiler/driver.ts";
import { type SqlAccess, sqlAccessOf } from "../../stores/sql/compiler/sql-access.ts";
import { runQueries } from "./batch.ts";
import { dialectOver } from "./dialect.ts";
import { expressionCompiler } from "./expressions.ts";
import { tablesOf, type TableTypes } from "./tracing.ts";

/** A query builder, or raw SQL, which needs a Kysely instance to compile it. */
interface CompilableQuery {
  compile(db: Kysely<unknown>): CompiledQuery;
}

const CHANGES_SCHEMA = /^\s*(?:create|alter|drop)\s/i;

/** Adds `api.db` and `ctx.db`, Kysely queries in `api.batch`, and Kysely expressions as the filters of trusted code. */
export function db(): Plugin<{ readonly db: unknown }> {
  return {
    name: "db",
    setup({ engine: { database } }) {
      const databases = (database.parts ?? [database]).flatMap((part) => sqlAccessOf(part) ?? []);
      const main = databases.map((sql) => new KyselySource(sql)).find(({ sql }) => sql === sqlAccessOf(database));
      const source = (): KyselySource => {
        if (main) return main;
        if ((database.parts?.[0] ?? database) === NO_ATTACHMENT) refuseWithoutDatabase();
        throw new TypeError("This database has no SQL, so there is no db; use models");
      };
      return { api: (scope) => membersOf(scope, source) };
    },
  };
}

function membersOf(
  { env, readOnlyReason, batch }: ApiScope,
  source: () => KyselySource,
): { readonly db: unknown; batch: unknown } {
  const kysely = (): Kysely<unknown> => {
    const db = source().kysely(env);
    return readOnlyReason ? db.withPlugin(readOnly(readOnlyReason)) : db;
  };
  return {
    get db() {
      return kysely();
    },
    async batch(list: Parameters<typeof batch>[0] | readonly CompilableQuery[]) {
      if (typeof list === "function") return await batch(list);
      const db = kysely();
      if (!Array.isArray(list) || !list.every((query) => typeof query?.compile === "function")) {
        throw new TypeError(
          "api.batch takes a function that lists writes, or a list of Kysely queries that have not run",
        );
      }
      return await source().run(env, list.map((query) => query.compile(db)));
    },
  };
}

/** Makes one Kysely for each driver of a SQL database. On Workers each binding has its own. */
class KyselySource {
  readonly sql: SqlAccess;
  readonly #tables: () => TableTypes;
  readonly #made = new WeakMap<Driver, Kysely<unknown>>();

  constructor(sql: SqlAccess) {
    this.sql = sql;
    this.#tables = once(() => tablesOf(sql.entities));
    sql.useExpressionCompiler(expressionCompiler(sql.dialect, this.#tables));
  }

  kysely(env: unknown): Kysely<unknown> {
    const driver = this.sql.driver(env);
    const db = this.#made.get(driver) ?? new Kysely({
      dialect: dialectOver(driver, this.#tables()),
      log: ({ query }) => CHANGES_SCHEMA.test(query.sql) ? this.sql.schemaChanged(env) : undefined,
    });
    this.#made.set(driver, db);
    return db;
  }

  run(env: unknown, queries: readonly CompiledQuery[]): Promise<unknown[]> {
    return runQueries(this.sql.driver(env), this.#tables(), queries);
  }
}

/** Refuses all but selects. Raw SQL passes only if it starts as one. */
function readOnly(reason: string): KyselyPlugin {
  return {
    transformQuery({ node }) {
      if (SelectQueryNode.is(node) || (node.kind === "RawNode" && /^\s*select\b/i.test(node.sqlFragments[0]))) {
        return node;
      }
      throw new TypeError(reason);
    },
    transformResult: ({ result }) => Promise.resolve(result),
  };
}
