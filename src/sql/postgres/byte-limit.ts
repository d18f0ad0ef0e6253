import { sql } from "kysely";
import type { Flavour } from "../flavour.ts";
import { cell } from "../scope.ts";

/** Adds the rows up as they pass, after their sort and limit, and fails at the first that goes past the limit. */
export const limitBytes: Flavour["limitBytes"] = (scope, { values, select, long, rowBytes, label }) => {
  const sizes = long.map(({ at, field, weight }) => {
    const value = field.type.kind === "bytes" ? cell(at) : sql`cast(${cell(at)} as text)`;
    return sql` + ${sql.lit(weight)} * coalesce(octet_length(${value}), 0)`;
  });
  const running = sql`sum(${sql.lit(rowBytes)}${sql.join(sizes, sql``)}) over (rows unbounded preceding)`;
  // The error for text that is no integer repeats the text.
  const refusal = sql`cast(cast(${label} as text) || n as integer) = 0`;
  return sql`select ${sql.join(values.map((_, at) => cell(at)))} from (select *, ${running} as n from (${
    select(values)
  }) as _rows) as _sized where case when n > ${scope.bound((call) => call.bytes)} then ${refusal} else true end`;
};
