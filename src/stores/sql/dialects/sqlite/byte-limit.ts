import type { LimitedSql, SqlDialect } from "../../compiler/dialect.ts";
import { balanced } from "../../compiler/scope.ts";
import { type Sql, sql } from "../../compiler/sql.ts";

/**
 * A window function would copy every row. So each long value is only compared with an even share of the limit, and
 * the rows are added up, once, if one is larger. `octet_length` does not read the value.
 */
export const limitBytes: SqlDialect["limitBytes"] = (
  { limit, subquery, values, select, long, rowBytes, share, label },
) => {
  const lengths = long.map(({ at }) => sql`octet_length(${values[at]})`);
  const size = balanced("+", [
    sql.lit(rowBytes),
    ...long.map(({ weight }, i) => sql`${sql.lit(weight)} * coalesce(${lengths[i]}, 0)`),
  ]);
  // The error for a bad JSON path repeats the path.
  const refusal = (bytes: Sql): Sql => sql`(${bytes} > ${limit} and json_extract('{}', ${label} || ${bytes}))`;
  const testing = (test: Sql): LimitedSql => ({
    exact: select([sql`iif(${test}, null, ${values[0]})`, ...values.slice(1)]),
  });
  if (!share) return testing(refusal(size));

  const isLarge = balanced("or", [sql`${share} < 0`, ...lengths.map((length) => sql`${length} > ${share}`)]);
  const total = sql`select iif(${refusal(sql`sum(c0)`)}, 1, 0) from (${subquery(select([size], { isCopy: true }))})`;
  return testing(sql`${isLarge} and (${subquery(total)})`);
};
