import type { FieldType } from "../../../../core/model/field-type.ts";
import { END_OF_SECONDS } from "../../../../core/model/timestamps.ts";
import { BUCKET_LENGTHS } from "../../../../core/query/bucket-units.ts";
import { START_OF_SECONDS } from "../../../../core/query/calendar.ts";
import type { QueryFunctions } from "../../compiler/query-functions.ts";
import { type Sql, sql } from "../../compiler/sql.ts";
import { encodeArray, typeName } from "./codec.ts";
import { numberIn, readableJson } from "./json.ts";

/** An index needs its keys written out. A backslash is built by `chr`, as what it means in a literal is a setting. */
function keyOf(key: string): Sql {
  return sql`(${sql.join(key.split("\\").map((part) => sql`cast(${sql.lit(part)} as text)`), sql` || chr(92) || `)})`;
}

/** An array is first cast to the type that its items are bound as, which for text changes nothing and keeps an index. */
function arrayType(type: FieldType, { kind }: FieldType): Sql {
  return sql.raw(kind === "text" ? "text[]" : kind === "integer" ? "bigint[]" : typeName(type));
}

function documentOf(json: Sql, type: FieldType): Sql {
  return typeName(type) === "json" ? readableJson(json) : json;
}

/** RFC 7396, one subquery for each level of the patch. It keeps the order of members, and the text of their values. */
function merged(target: Sql, patch: Sql, depth: number): Sql {
  const [old, sent] = [sql.id(`_old${depth}`), sql.id(`_sent${depth}`)];
  const nested = depth > 1
    ? sql`when json_typeof(${sent}.value) = 'object' then ${merged(sql`${old}.value`, sql`${sent}.value`, depth - 1)}`
    : sql``;
  return sql`(select coalesce(json_object_agg(key,
      case when ${sent}.n is null then ${old}.value ${nested} else ${sent}.value end order by ${old}.n, ${sent}.n), '{}')
    from json_each(case json_typeof(${target}) when 'object' then ${target} end) with ordinality as ${old}(key, value, n)
    full join json_each(${patch}) with ordinality as ${sent}(key, value, n) using (key)
    where json_typeof(${sent}.value) is distinct from 'null')`;
}

const UUID_ITEM = '^"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"$';
const INTEGER_ITEM = '^"?-?[0-9]{1,18}"?$';

/** How Postgres computes with JSON, time and sums. */
export const postgresFunctions: QueryFunctions = {
  jsonMember(json, type, keys, kind) {
    const document = type.items ? sql`to_json(${json})` : documentOf(json, type);
    const member = sql`cast(${sql.join([document, ...keys.map(keyOf)], sql` -> `)} as json)`;
    if (kind === "present") return member;
    if (kind === "json") return sql`case when json_typeof(${member}) <> 'null' then ${member} end`;
    if (kind === "number") return numberIn(member);
    const name = sql.lit(kind === "text" ? "string" : kind);
    const value = sql`case json_typeof(${member}) when ${name} then cast(${member} #>> '{}' as ${sql.raw(kind)}) end`;
    return kind === "text" ? sql`(${value} collate "C")` : value;
  },

  hasItems(list, type, all, bind) {
    const { items } = type;
    if (items && items.kind !== "json") {
      const [array, wanted] = [arrayType(type, items), bind((values) => encodeArray(items, values))];
      return sql`cast(${list} as ${array}) ${sql.raw(all ? "@>" : "&&")} cast(${wanted} as ${array})`;
    }
    const json = items ? sql`to_jsonb(${list})` : sql`cast(${documentOf(list, type)} as jsonb)`;
    if (all) return sql`${json} @> cast(${bind((values) => JSON.stringify(values))} as jsonb)`;
    const lists = bind((values) => encodeArray({ kind: "json" }, values.map((value) => [value])));
    return sql`${json} @> any(cast(${lists} as jsonb[]))`;
  },

  listItems(list, { items }, key, alias) {
    const json = items ? sql`to_json(${list})` : sql`cast(${list} as json)`;
    const elements = sql`json_array_elements(case json_typeof(${json}) when 'array' then ${json} end)`;
    // Nothing checks the ids that another program stores, so only an item that its cast cannot fail on is read.
    const written = sql`cast(${alias}.item as text)`;
    const fits = key.kind === "text"
      ? sql`strpos(replace(${written}, chr(92) || chr(92), ''), chr(92) || 'u0000') = 0`
      : sql`${written} ~ ${sql.lit(key.kind === "uuid" ? UUID_ITEM : INTEGER_ITEM)}`;
    const cast = sql.raw(key.kind === "integer" ? "bigint" : key.kind);
    const value = sql`case when ${fits} then cast(${alias}.item #>> '{}' as ${cast}) end`;
    return {
      from: sql`${elements} with ordinality as ${alias}(item, n)`,
      value,
      // The planner expects 100 items, for which it would hash a whole table. It cannot hash this test.
      inJoin: sql`any(array[${value}])`,
      position: sql`${alias}.n`,
    };
  },

  mergeJson: (json, type, patch, depth) =>
    sql`cast(${merged(sql`cast(${json} as json)`, sql`cast(${patch} as json)`, depth)} as ${sql.raw(typeName(type))})`,

  secondsOf(_, value) {
    const seconds = sql`floor(extract(epoch from ${value}))`;
    const [first, last] = [sql.lit(START_OF_SECONDS), sql.lit(END_OF_SECONDS - 1)];
    return sql`case when ${seconds} between ${first} and ${last} then cast(${seconds} as bigint) end`;
  },

  bucketKey(unit, seconds) {
    const start = sql`date_trunc(${sql.lit(unit)}, to_timestamp(${seconds}) at time zone 'UTC')`;
    return sql`(to_char(${start}, ${
      sql.lit('YYYY-MM-DD"T"HH24'.slice(0, unit === "hour" ? 17 : BUCKET_LENGTHS[unit]))
    }) collate "C")`;
  },

  totalOrder(name, type, value) {
    const exact = type.kind === "number" ? sql`cast(cast(${value} as text) as numeric)` : value;
    let total = sql`sum(${exact})`;
    if (type.kind === "number") {
      const magnitude = sql`nullif(nullif(nullif(sum(abs(${exact})), 0), 'NaN'), 'Infinity')`;
      total = sql`round(${total}, 14 - coalesce(cast(floor(log(${magnitude})) as integer), 0))`;
    }
    // A double becomes a numeric of 15 digits.
    return [name === "sum" ? total : sql`cast(cast(${total} as float8) / count(${value}) as numeric)`];
  },
};
