import type { CompiledQuery, QueryResult } from "kysely";
import { type Driver, inTransaction } from "../../stores/sql/compiler/driver.ts";
import { acquireFrom, toTransientError } from "../../stores/sql/compiler/transient-errors.ts";
import { decodeRows } from "./model-values.ts";
import type { TableTypes } from "./tracing.ts";

type Results = QueryResult<Record<string, unknown>>[];

/** Runs a user's own queries all or nothing: as one batch where there are no transactions. */
export async function runQueries(
  driver: Driver,
  tables: TableTypes,
  queries: readonly CompiledQuery[],
): Promise<Results> {
  if (queries.length === 0) return [];
  const { dialect } = driver;
  const statements = queries.map(({ sql, parameters }) => ({ sql, parameters: parameters.map(dialect.encodeLoose) }));
  const connection = await acquireFrom(driver);

  async function runSequentially(): Promise<Results> {
    const results: Results = [];
    for (const { sql, parameters } of statements) results.push(await connection.query(sql, parameters));
    return results;
  }
  try {
    const results =
      await (connection.queries?.(statements) ?? inTransaction(connection, dialect.begin, runSequentially));
    for (const [i, { rows }] of results.entries()) decodeRows(dialect, tables, queries[i].query, rows);
    return results;
  } catch (error) {
    throw toTransientError(error, dialect, { commits: !connection.nested });
  } finally {
    connection.release();
  }
}
