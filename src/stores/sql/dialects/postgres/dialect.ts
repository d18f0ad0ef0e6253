import type { FieldType, Plain } from "../../../../core/model/field-type.ts";
import { writePattern } from "../../../../core/query/regex/write.ts";
import type { SqlDialect } from "../../compiler/dialect.ts";
import { cell, nameOf, numbered } from "../../compiler/scope.ts";
import { type Sql, sql } from "../../compiler/sql.ts";
import { limitBytes } from "./byte-limit.ts";
import { encodeArray, needsCast, postgresCodec, toText, typeName } from "./codec.ts";
import { classifyPostgresError } from "./errors.ts";
import { postgresFunctions } from "./functions.ts";
import { withIndexHint } from "./index-hint.ts";
import { joinPlanner } from "./joins.ts";
import { isOwnRow, TRAITS_QUERY } from "./traits.ts";

const REGEX_TIME = "5s";
const LATE = "restmill-regex-is-late";

function withType(type: FieldType, value: Sql): Sql {
  const collation = type.kind === "text" && !type.native ? sql` collate "C"` : sql``;
  return sql`(cast(${value} as ${sql.raw(typeName(type))})${collation})`;
}

/** JSON that compares by its value. `jsonb` cannot hold the character NUL, so an item that has one goes by its text. */
function comparable(json: Sql): Sql {
  const text = sql`cast(${json} as text)`;
  const hasNul = sql`strpos(replace(${text}, chr(92) || chr(92), ''), chr(92) || 'u0000') > 0`;
  return sql`case when ${hasNul} then jsonb_build_array('text', ${text}) else jsonb_build_array(cast(${json} as jsonb)) end`;
}

/** The SQL of Postgres and PGlite. */
export const postgresDialect: SqlDialect = {
  ...postgresCodec,
  ...postgresFunctions,
  family: "postgres",
  placeholder: "$",
  begin: "begin",
  joinPlanner,
  roundsLargeIntegers: false,
  maxParameters: Infinity,
  regexTimeLimit: {
    set: `select current_setting('statement_timeout'), set_config('statement_timeout', '${REGEX_TIME}', true)`,
    restore: "select set_config('statement_timeout', $1, true)",
  },

  lock: sql` for no key update`,
  keyShareLock: sql` for key share`,
  concurrency: {
    advisoryLocks: ({ schema = "", table }, bind) =>
      sql`select pg_advisory_xact_lock(hashtext(${sql.lit(`restmill ${schema}.${table}`)}), n)
        from unnest(cast(${bind((locks) => `{${locks}}`)} as integer[])) as _locks(n)`,
    // The usual test, `xmax = 0`, is an error on a view and on a partitioned table.
    markUpdate: sql`set_config('restmill.updated', 'on', true) is not null`,
    takeUpdateMark:
      sql`select set_config('restmill.updated', '', true) where current_setting('restmill.updated', true) = 'on'`,
  },

  withType,
  limitBytes,
  withIndexHint,
  subquery: (select) => select,
  lateralPages({ values, parents, page, order }) {
    const cells = values.length === 0 ? sql`1` : sql.join(values.map((_, i) => cell(i)));
    const rows = sql`select ${numbered(values)}, row_number() over (${order}) as n ${page}`;
    return sql`select ${cells} from ${parents}, lateral (${rows}) as _page order by _page.n`;
  },
  inFewRows: (value, select) => sql`${value} = any(array(${select}))`,

  unpack(types, alias, bind) {
    const text = (value: Plain, i: number): string | null =>
      value === null ? null : toText(postgresCodec.encode(types[i], value));
    const rows = bind((list) => JSON.stringify(list.map((row) => row.map(text))));
    const elements = sql`jsonb_array_elements(cast(${rows} as jsonb)) with ordinality`;
    return {
      // Without the limit, the planner would expect 100 rows, and might scan a table for the sake of two.
      from: sql`(select * from ${elements} limit jsonb_array_length(cast(${rows} as jsonb))) as ${alias}(cells, n)`,
      number: sql`${alias}.n`,
      cells: types.map((type, i) => sql`cast(${alias}.cells ->> ${sql.lit(i)} as ${sql.raw(typeName(type))})`),
    };
  },

  snapshot: (columns) => sql`encode(sha256(convert_to(cast(row(${sql.join(columns)}) as text), 'UTF8')), 'hex')`,
  add: (_, value, amount) => sql`(${value} + ${amount})`,
  jsonType: (json) => sql`coalesce(json_typeof(${json}), 'null')`,
  toJson: (type, list) => type.native ? sql`to_json(${list})` : list,
  fromJson(type, json) {
    if (!type.items) return withType(type, json);
    const record = sql`json_to_record(json_build_object('list', ${json})) as _list(list ${sql.raw(typeName(type))})`;
    const items = sql`array(select json_array_elements(${json}))`;
    // The first would take a list among JSON items for another dimension.
    return type.items.kind === "json" ? withType(type, items) : sql`(select list from ${record})`;
  },
  without: (array, items) =>
    sql`(select cast('[' || coalesce(string_agg(cast(item as text), ',' order by n), '') || ']' as json)
      from json_array_elements(${array}) with ordinality as _item(item, n)
      where ${comparable(sql`item`)} not in (select ${
      comparable(sql`other`)
    } from json_array_elements(${items}) as _other(other)))`,

  inList(types, values, bind) {
    const arrays = types.map((type, i) => {
      const array = bind((rows) => encodeArray(type, rows.map((row) => row[i])));
      return needsCast(type) || types.length > 1 ? sql`cast(${array} as ${sql.raw(typeName(type))}[])` : array;
    });
    if (types.length === 1) return sql`${values[0]} = any(${arrays[0]})`;
    return sql`(${sql.join(values)}) in (select * from unnest(${sql.join(arrays)}))`;
  },

  matchText({ operator, swaps }, column, bind) {
    const needle = sql`cast(${bind(({ text }) => text)} as text)`;
    const letters = (side: 0 | 1) => bind((match) => (match.swaps ?? []).map((swap) => swap[side]).join(""));
    const plain = sql`cast(${column} as text) collate "C"`;
    // Under "C", lower folds ASCII only.
    const lowered = swaps ? sql`lower(${plain})` : plain;
    const value = swaps?.length ? sql`translate(${lowered}, ${letters(0)}, ${letters(1)})` : lowered;
    const test = {
      equals: sql`${value} = ${needle}`,
      contains: sql`strpos(${value}, ${needle}) > 0`,
      starts_with: sql`starts_with(${value}, ${needle})`,
      ends_with: sql`right(${value}, length(${needle})) = ${needle}`,
    }[operator];
    return swaps ? sql`(length(${plain}) >= length(${needle}) and ${test})` : test;
  },

  matchRegex: (column, bind) =>
    sql`cast(${column} as text) collate "C" ~ ${bind((pattern) => writePattern(pattern, "y"))}`,

  sum(type, column) {
    // Through text, a double becomes the decimal that it prints as, and the order of adding no longer matters.
    return [type.kind === "number" ? sql`sum(cast(cast(${column} as text) as numeric))` : sql`sum(${column})`];
  },
  readSum: (_, [sum]) => String(sum),
  extreme: (name, _, column) => sql`${sql.raw(name)}(${column})`,

  traitsQuery: TRAITS_QUERY,
  isOwnRow,
  overrideSerial: sql` overriding system value`,

  catchUpSerial(entity) {
    const { schema, table, key: [{ column }] } = entity;
    const name = [schema ?? [], table].flat().map((part) => `"${part.replaceAll('"', '""')}"`).join(".");
    const owned = sql`cast(pg_get_serial_sequence(${sql.lit(name)}, ${sql.lit(column)}) as regclass)`;
    // A default may also count with a sequence that its column does not own.
    const used = sql`select min(s.seqrelid) from pg_attribute as a
      join pg_attrdef as d on d.adrelid = a.attrelid and d.adnum = a.attnum and pg_get_expr(d.adbin, d.adrelid) like 'nextval(%'
      join pg_depend as p on p.classid = cast('pg_attrdef' as regclass) and p.objid = d.oid
      join pg_sequence as s on s.seqrelid = p.refobjid
      where a.attrelid = to_regclass(${sql.lit(name)}) and a.attname = ${sql.lit(column)}`;
    const sequence = sql`coalesce(${owned}, (${used}))`;
    const greatest = sql`(select max(${sql.id(table, column)}) from ${nameOf(entity)})`;
    return sql`select setval(s, n) from (select cast(${sequence} as regclass) as s, ${greatest} as n) as _
      where has_sequence_privilege(s, 'update') and n > coalesce(pg_sequence_last_value(s), 0)`;
  },

  classifyError: classifyPostgresError,
};

/**
 * The SQL of PGlite. It has no statement timeout, so a regex checks the clock for each row and fails a cast if late.
 */
export const pgliteDialect: SqlDialect = {
  ...postgresDialect,
  regexTimeLimit: undefined,
  concurrency: undefined,
  matchRegex(column, bind) {
    const inTime = sql`clock_timestamp() < statement_timestamp() + ${sql.raw(`interval '${REGEX_TIME}'`)}`;
    const goesOn = sql`cast(case when ${inTime} then 'true' else ${sql.lit(LATE)} end as boolean)`;
    return sql`case when ${goesOn} then ${postgresDialect.matchRegex(column, bind)} end`;
  },
  classifyError(error, table) {
    const { code, message } = Object(error);
    return code === "22P02" && message.includes(LATE) ? "too-costly" : classifyPostgresError(error, table);
  },
};
