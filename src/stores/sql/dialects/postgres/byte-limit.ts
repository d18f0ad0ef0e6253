import type { SqlDialect } from "../../compiler/dialect.ts";
import { cell, numbered } from "../../compiler/scope.ts";
import { type Sql, sql } from "../../compiler/sql.ts";

/**
 * Both forms measure the rows after their sort and limit. The exact one adds them up as they pass, and fails at the
 * first that goes past the limit. Its window function takes about as long to plan and run as a small select does.
 */
export const limitBytes: SqlDialect["limitBytes"] = ({ limit, values, select, long, rowBytes, share, label }) => {
  const rows = sql`(${select(values)}) as _rows`;
  const cells = values.map((_, at) => cell(at));
  const lengths = long.map(({ at, field }): Sql =>
    sql`octet_length(${field.type.kind === "bytes" ? cell(at) : sql`cast(${cell(at)} as text)`})`
  );

  const sizes = long.map(({ weight }, i) => sql`${sql.lit(weight)} * coalesce(${lengths[i]}, 0)`);
  const running = sql`sum(${sql.join([sql.lit(rowBytes), ...sizes], sql` + `)}) over (rows unbounded preceding)`;
  // The error for an invalid integer quotes the text, which carries the label and the size.
  const refusal = sql`cast(cast(${label} as text) || n as integer) = 0`;
  const exact = sql`select ${sql.join(cells)} from (select *, ${running} as n from ${rows}) as _sized
    where case when n > ${limit} then ${refusal} else true end`;
  if (!share) return { exact };

  const shown = [...cells];
  for (const [i, { at }] of long.entries()) shown[at] = sql`case when ${lengths[i]} <= ${share} then ${cell(at)} end`;
  const isLarge = sql.join([sql`false`, ...lengths.map((length) => sql`${length} > ${share}`)], sql` or `);
  return { exact, quick: sql`select ${numbered([...shown, sql`case when ${isLarge} then 1 end`])} from ${rows}` };
};
