/**
 * Any other Postgres or SQLite database, through its Kysely dialect.
 * @module
 */
import { createQueryId, type Dialect, sql } from "kysely";
import type { Database } from "../../../core/store/database.ts";
import { A_FUNCTION, ConfigErrors } from "../../../core/support/config-errors.ts";
import { show } from "../../../core/support/text.ts";
import { findAsyncStorage, transactionsBy } from "../../transaction-scope.ts";
import { connectorOf, type DialectFamily } from "./kysely/connector.ts";
import { postgresFamily } from "./kysely/postgres.ts";
import { sqliteFamily } from "./kysely/sqlite.ts";
import { INTERACTIVE } from "../compiler/interactive.ts";
import { sqlDatabase } from "./sql-database.ts";

/** The options of {@link fromDialect}. */
interface DialectOptions {
  /**
   * For a SQLite that refuses `BEGIN`: runs work all or nothing.
   * In a Durable Object, that is `(work) => ctx.storage.transaction(work)`.
   */
  readonly atomic?: (work: () => Promise<void>) => Promise<unknown>;
}

/** The database behind a Kysely dialect for Postgres or SQLite. `api.close()` destroys its driver, as Kysely would. */
export function fromDialect(dialect: Dialect, options: DialectOptions = {}): Database {
  const configErrors = new ConfigErrors();
  const where = "fromDialect()";
  if (typeof dialect?.createDriver !== "function") {
    configErrors.add(where, `it takes a Kysely dialect, not ${show(dialect)}`);
  }
  configErrors.checkOptions(where, options, { atomic: A_FUNCTION });
  configErrors.throwIfAny();

  const { atomic } = options;
  const family = familyOf(dialect);
  if (atomic && family !== sqliteFamily) throw new TypeError(`${where}: atomic is for SQLite only; leave it out`);
  const Storage = atomic ? undefined : findAsyncStorage();
  return sqlDatabase({
    execution: INTERACTIVE,
    dialect: family.dialect,
    schema: family.schema,
    batched: atomic !== undefined,
    withTransactions: Storage && transactionsBy(Storage),
    clientOf: () => dialect,
    connect: () => connectorOf(dialect, family, atomic),
  });
}

/** Goes by how the dialect spells a name and a parameter, as its classes may come from another copy of Kysely. */
function familyOf(dialect: Dialect): DialectFamily {
  const sample = sql`${sql.id("name")} ${1}`.toOperationNode();
  const spelled = dialect.createQueryCompiler().compileQuery(sample, createQueryId()).sql;
  if (spelled === '"name" $1') return postgresFamily;
  if (/^"name" \?1?$/.test(spelled)) return sqliteFamily;
  throw new TypeError("fromDialect(): this dialect is for neither Postgres nor SQLite; see restmill/store for others");
}
