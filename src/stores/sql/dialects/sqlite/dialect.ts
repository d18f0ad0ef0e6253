import { type FieldType, isLongDecimal, type Plain } from "../../../../core/model/field-type.ts";
import type { TextMatch } from "../../../../core/query/filter.ts";
import { toHex } from "../../../../core/support/bytes.ts";
import type { Bind, SqlDialect, Unpacked } from "../../compiler/dialect.ts";
import { balanced, tuple } from "../../compiler/scope.ts";
import { type Sql, sql } from "../../compiler/sql.ts";
import { add, jsonType, without } from "./adjustments.ts";
import { limitBytes } from "./byte-limit.ts";
import { sqliteCodec } from "./codec.ts";
import { decimalSql, joinSum, sumParts } from "./decimals.ts";
import { classifySqliteError } from "./errors.ts";
import { sqliteFunctions } from "./functions.ts";
import { TRAITS_QUERY } from "./traits.ts";

/** The SQL that SQLite and D1 share. Each has its own way to match a regex. */
export const sqliteDialect: Omit<SqlDialect, "matchRegex"> = {
  ...sqliteCodec,
  ...sqliteFunctions,
  family: "sqlite",
  placeholder: "?",
  // Taking the write lock at once lets SQLite wait for another process, where an upgrade would fail.
  begin: "begin immediate",
  roundsLargeIntegers: false,
  maxParameters: 32_766,

  // A transaction that will write has the whole database to itself.
  lock: sql``,
  keyShareLock: sql``,

  withType: (_, value) => value,
  subquery: (select) => select,
  // The planner may have no statistics.
  withIndexHint: (condition, { isBroad }) => isBroad ? sql`likely(${condition})` : condition,
  // No byte of UTF-8 is 0xFF. In UTF-16, the two bytes are U+FFFF, which is no character.
  prefixRange: (value, prefix) => sql`${value} >= ${prefix} and ${value} < ${prefix} || x'ffff'`,
  unpack,
  limitBytes,

  inList(types, values, bind) {
    const { from, cells } = unpack(types, sql`_list`, bind);
    return sql`${tuple(values)} in (select ${sql.join(cells)} from ${from})`;
  },

  snapshot: (columns) => balanced("|| ',' ||", columns.map((column) => sql`quote(${column})`)),
  add,
  jsonType,
  toJson: (_, list) => list,
  fromJson: (_, json) => json,
  without,

  // LIKE would need escaping, ignores the case of ASCII only, and on D1 takes no more than 50 bytes.
  matchText(match, column, bind) {
    const needle = bind(({ text }) => text);
    const value = match.swaps ? folded(match, column, bind) : column;
    const test = {
      equals: sql`${value} = ${needle}`,
      contains: sql`instr(${value}, ${needle}) > 0`,
      starts_with: sql`substr(${value}, 1, length(${needle})) = ${needle}`,
      ends_with: sql`substr(${value}, length(${value}) - length(${needle}) + 1) = ${needle}`,
    }[match.operator];
    return match.swaps ? sql`(length(${column}) >= length(${needle}) and ${test})` : test;
  },

  sum: sumParts,
  readSum: joinSum,
  extreme: (name, type, column) =>
    type.kind === "decimal" && isLongDecimal(type)
      ? decimalSql(type).extremeDecimal(name, type, column)
      : sql`${sql.raw(name)}(${column})`,

  traitsQuery: TRAITS_QUERY,
  classifyError: classifySqliteError,
};

/** Rows from one JSON parameter. `each` is the table-valued function that reads it. */
export function unpack(
  types: readonly FieldType[],
  alias: Sql,
  bind: Bind<readonly (readonly Plain[])[]>,
  each: Sql = sql`json_each`,
): Unpacked {
  const encode = (value: Plain, i: number): unknown => {
    const stored = value === null ? null : sqliteCodec.encode(types[i], value);
    return stored instanceof Uint8Array ? toHex(stored) : stored;
  };
  const flat = types.length === 1;
  const list = bind((rows) => JSON.stringify(rows.map((row) => flat ? encode(row[0], 0) : row.map(encode))));
  const cells = types.map((type, i) => {
    const cell = flat ? sql`${alias}.value` : sql`(${alias}.value ->> ${sql.lit(i)})`;
    return type.kind === "bytes" ? sql`unhex(${cell})` : sqliteCodec.typed(type, cell);
  });
  return { from: sql`${each}(${list}) as ${alias}`, number: sql`(${alias}.key + 1)`, cells };
}

/** More nested calls than this could pass D1's limit on the depth of an expression. */
const MAX_NESTED_SWAPS = 16;

/** `lower` folds ASCII. Each other letter of the needle takes a `replace`. */
function folded({ swaps = [] }: TextMatch, column: Sql, bind: Bind<TextMatch>): Sql {
  const [from, to] = [0, 1].map((side) => bind((current) => (current.swaps ?? []).map((swap) => swap[side]).join("")));
  const swap = (text: Sql, n: Sql): Sql => sql`replace(${text}, substr(${from}, ${n}, 1), substr(${to}, ${n}, 1))`;
  if (swaps.length <= MAX_NESTED_SWAPS) {
    return swaps.reduce((text, _, i) => swap(text, sql.lit(i + 1)), sql`lower(${column})`);
  }
  const next = sql`select n + 1, ${swap(sql`text`, sql`n + 1`)} from _fold where n < length(${from})`;
  return sql`(with recursive _fold(n, text) as (select 0, lower(${column}) union all ${next})
    select text from _fold where n = length(${from}))`;
}
