import { sql, SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler } from "kysely";
import { isLongDecimal } from "../../model/field-type.ts";
import type { TextMatch } from "../../query/filter.ts";
import { toHex } from "../../support/bytes.ts";
import type { Bind, Flavour, Sql } from "../flavour.ts";
import { tuple } from "../scope.ts";
import { sqliteCodec } from "./codec.ts";
import { extremeDecimal, joinSum, sumParts } from "./decimals.ts";
import { explainSqliteError } from "./errors.ts";

/** Kysely's own adapter holds a mutex, which must not be shared between requests on Workers. The drivers lock. */
class Adapter extends SqliteAdapter {
  override get supportsMultipleConnections(): boolean {
    return true;
  }
}

/** The SQL that SQLite and D1 share. Each has its own way to match a regex. */
export const sqliteFlavour: Omit<Flavour, "matchRegex"> = {
  ...sqliteCodec,
  kysely: {
    createAdapter: () => new Adapter(),
    createQueryCompiler: () => new SqliteQueryCompiler(),
    createIntrospector: (db) => new SqliteIntrospector(db),
  },
  placeholder: "?",
  // Taking the write lock at once lets SQLite wait for another process, where an upgrade would fail.
  begin: "begin immediate",
  reordersExists: false,
  roundsLargeIntegers: false,
  maxParameters: 32_766,

  subquery: (select) => select,

  within(types, values, bind) {
    const list = bind((rows) =>
      JSON.stringify(rows.map((row) => {
        const encoded = row.map((value, i) => sqliteCodec.encode(types[i], value));
        const items = encoded.map((value) => value instanceof Uint8Array ? toHex(value) : value);
        return types.length === 1 ? items[0] : items;
      }))
    );
    const items = types.map((type, i) => {
      const item = types.length === 1 ? sql`value` : sql`(value ->> ${sql.lit(i)})`;
      return type.kind === "bytes" ? sql`unhex(${item})` : sqliteCodec.typed(type, item);
    });
    return sql`${tuple(values)} in (select ${sql.join(items)} from json_each(${list}))`;
  },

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
      ? extremeDecimal(name, type, column)
      : sql`${sql.raw(name)}(${column})`,

  explain: explainSqliteError,
};

/** More nested calls than this could pass D1's limit on the depth of an expression. */
const MAX_NESTED_SWAPS = 16;

/** `lower` folds ASCII. Each other letter of the needle takes a `replace`. */
function folded(match: TextMatch, column: Sql, bind: Bind<TextMatch>): Sql {
  const beyondAscii = ({ swaps }: TextMatch) => swaps!.filter(([from]) => from > "\x7f");
  const [from, to] = [0, 1].map((side) => bind((current) => beyondAscii(current).map((swap) => swap[side]).join("")));
  const swap = (text: Sql, n: Sql): Sql => sql`replace(${text}, substr(${from}, ${n}, 1), substr(${to}, ${n}, 1))`;
  const swaps = beyondAscii(match);
  if (swaps.length <= MAX_NESTED_SWAPS) {
    return swaps.reduce((text, _, i) => swap(text, sql.lit(i + 1)), sql`lower(${column})`);
  }
  const next = sql`select n + 1, ${swap(sql`text`, sql`n + 1`)} from _fold where n < length(${from})`;
  return sql`(with recursive _fold(n, text) as (select 0, lower(${column}) union all ${next})
    select text from _fold where n = length(${from}))`;
}
