import { END_OF_SECONDS } from "../../../../core/model/timestamps.ts";
import { BUCKET_LENGTHS } from "../../../../core/query/bucket-units.ts";
import { START_OF_SECONDS } from "../../../../core/query/calendar.ts";
import type { QueryFunctions } from "../../compiler/query-functions.ts";
import { type Sql, sql } from "../../compiler/sql.ts";
import { jsonType } from "./adjustments.ts";
import { sumOrder } from "./decimals.ts";
import { unicodeEscape } from "../../../../core/support/text.ts";

const [FIRST, LAST] = [sql.lit(START_OF_SECONDS), sql.lit(END_OF_SECONDS - 1)];

/** SQLite 3.45, which libSQL has, ends a quoted key at an escaped quote, so each such character is a \u escape. */
function pathOf(keys: readonly string[]): Sql {
  return sql.lit(`$${keys.map((key) => `."${key.replace(/["\\]|[^ -\uffff]/g, unicodeEscape)}"`).join("")}`);
}

/** A row of `json_each` as a value that equals only the same scalar. Its `atom` would make 1 of true. */
function scalarOf(row: string): Sql {
  return sql.raw(`case ${row}.type when 'true' then x'01' when 'false' then x'00' else ${row}.atom end`);
}

/** Rounds to so many significant digits. */
function rounded(value: Sql, digits: Sql): Sql {
  return sql`case when ${digits} > 0 then cast(printf('%.*e', min(${digits}, 15) - 1, ${value}) as real) else 0 * ${value} end`;
}

const exponentOf = (value: Sql): Sql => sql`cast(substr(printf('%.14e', abs(${value})), 18) as integer)`;

/** How SQLite and D1 compute with JSON, time and sums. */
export const sqliteFunctions: QueryFunctions = {
  jsonMember(json, _, keys, kind) {
    const path = pathOf(keys);
    const cases = {
      text: sql`when 'text' then ${json} ->> ${path}`,
      number: sql`when 'integer' then (${json} ->> ${path}) + 0.0 when 'real' then ${json} ->> ${path}`,
      boolean: sql`when 'true' then 1 when 'false' then 0`,
      json: sql`when 'null' then null else ${json} -> ${path}`,
      present: sql`when '' then null else ${json} -> ${path}`,
    }[kind];
    return sql`case when json_valid(${json}) then case json_type(${json}, ${path}) ${cases} end end`;
  },

  hasItems(list, _, all, bind) {
    const wanted = bind((values) => JSON.stringify(values));
    const isList = sql`${jsonType(list)} = 'array'`;
    const found = sql`from json_each(${list}) as _item
      where ${scalarOf("_item")} in (select ${scalarOf("_wanted")} from json_each(${wanted}) as _wanted)`;
    const test = all
      ? sql`(select count(distinct ${scalarOf("_item")}) ${found}) = json_array_length(${wanted})`
      : sql`exists (select 1 ${found})`;
    return sql`case when ${isList} then ${test} end`;
  },

  listItems: (list, _type, _key, alias) => ({
    from: sql`json_each(iif(${jsonType(list)} = 'array', ${list}, '[]')) as ${alias}`,
    value: sql`${alias}.atom`,
    position: sql`${alias}.key`,
  }),

  mergeJson: (json, _, patch) => sql`json_patch(iif(${jsonType(json)} = 'object', ${json}, '{}'), ${patch})`,

  secondsOf(type, value) {
    const form = type.kind === "timestamp" ? type.form : "";
    if (!form.startsWith("unix")) {
      // Without the pattern, SQLite would also read "now", a time of day and a Julian day.
      return sql`iif(${value} glob '[0-9][0-9][0-9][0-9]-*', unixepoch(rtrim(substr(${value}, 1, ${
        sql.lit(form.includes("ss") ? 19 : 16)
      }), 'Z')), null)`;
    }
    const seconds = form === "unix" ? value : sql`${value} / 1000.0`;
    // A cast rounds towards zero, which is down only for a positive number.
    return sql`iif(typeof(${value}) in ('integer', 'real') and ${seconds} >= ${FIRST} and ${seconds} < ${LAST} + 1,
      cast(${seconds} - ${FIRST} as integer) + ${FIRST}, null)`;
  },

  bucketKey(unit, seconds) {
    const toMonday = sql.raw(unit === "week" ? ", '-6 days', 'weekday 1'" : "");
    return sql`substr(strftime('%Y-%m-%dT%H', ${seconds}, 'unixepoch'${toMonday}), 1, ${
      sql.lit(BUCKET_LENGTHS[unit])
    })`;
  },

  totalOrder(name, type, value) {
    const toDouble = (total: Sql): Sql => sql`iif(count(${value}) > 0, ${rounded(total, sql`15`)}, null)`;
    if (type.kind === "number") {
      const sum = sql`sum(${value})`;
      const sure = rounded(sum, sql`(15 - ${exponentOf(sql`total(abs(${value}))`)} + ${exponentOf(sum)})`);
      return [toDouble(name === "sum" ? sure : sql`${sure} / count(${value})`)];
    }
    const { exact, near } = sumOrder(type, value);
    if (name === "avg") return [toDouble(sql`${near} / count(${value})`)];
    return type.loose ? [toDouble(near), ...exact] : exact;
  },
};
