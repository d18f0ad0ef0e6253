import { type Sql, sql } from "../../compiler/sql.ts";

/** `json` takes the escapes for a NUL and for half a surrogate pair, but cannot be cast to `jsonb` with them. */
const SURROGATE_PAIR = sql.lit("[\\\\]ud[89ab]..[\\\\]ud[c-f]");
const NOT_JSONB = sql.lit("[\\\\]u(0000|d[89a-f])");

const BACKSLASH = sql`chr(92)`;

/** A `json` value in which U+FFFD replaces those escapes, on which every operator would fail. */
export function readableJson(json: Sql): Sql {
  const text = sql`cast(${json} as text)`;
  const plain = sql`replace(${text}, ${BACKSLASH} || ${BACKSLASH}, ${BACKSLASH} || 'u005c')`;
  // In the pattern, % stands for the start of an escape, as what a backslash means in a literal is a setting.
  const unreadable =
    sql`replace('%0000|%d[89ab]..(?!%d[c-f])|(?<!%d[89ab]..)%d[c-f]..', '%', repeat(${BACKSLASH}, 2) || 'u')`;
  return sql`case when strpos(${text}, ${BACKSLASH} || 'u') = 0 then ${json}
    else cast(regexp_replace(${plain}, ${unreadable}, ${BACKSLASH} || 'ufffd', 'gi') as json) end`;
}

/** A `json` value as a double, or null if it is no number. One that is out of range becomes the nearest double. */
export function numberIn(json: Sql): Sql {
  const [text, most] = [sql`cast(${json} as text)`, sql.lit(Number.MAX_VALUE)];
  return sql`case when ${text} ~ '^-?[0-9.]{1,99}$' then cast(${text} as float8)
    when ${text} ~ '^-?[0-9.]+([eE][-+]?[0-9]{1,4})?$'
    then cast(least(greatest(round(cast(${text} as numeric), 323), -${most}), ${most}) as float8) end`;
}

/**
 * The new value of a `json` or `jsonb` column in an update. A long number is read as text or as the nearest double; if
 * it is sent back at the same path, its exact digits are restored. If the documents are then equal, the stored text is
 * kept.
 */
export function keepJson(native: string, column: Sql, value: Sql): Sql {
  const [text, stored] = [sql`cast(${column} as text)`, sql`cast(${column} as jsonb)`];
  // The nodes of the sent document, each with the text that precedes it and the stored value at the same path.
  const nodes = sql`_node(place, label, sent, stored) as (
    select cast('{}' as bigint[]), '', cast(${value} as json), ${stored}
    union all select place || n, case when n > 1 then ',' else '' end || name, item, other from _node, lateral (
      select n, to_json(key) || cast(':' as text), item, other
        from json_each(case json_typeof(sent) when 'object' then sent end) with ordinality as _sent(key, item, n)
        left join jsonb_each(case jsonb_typeof(stored) when 'object' then stored end) as _old(key, other) using (key)
      union all select n, '', item, other
        from json_array_elements(case json_typeof(sent) when 'array' then sent end) with ordinality as _sent(item, n)
        left join jsonb_array_elements(case jsonb_typeof(stored) when 'array' then stored end)
          with ordinality as _old(other, n) using (n)
    ) as _item(n, name, item, other) where json_typeof(sent) in ('object', 'array'))`;
  const [old, given] = [sql`cast(stored as numeric)`, sql`cast(cast(sent as text) as numeric)`];
  const isSameNumber = sql`case
    when jsonb_typeof(stored) is distinct from 'number' or length(cast(stored as text)) < 16 then false
    when json_typeof(sent) = 'string' then sent #>> '{}' = cast(stored as text)
    when json_typeof(sent) <> 'number' then false
    when least(abs(${old}), abs(${given})) > 1e-300 and greatest(abs(${old}), abs(${given})) < 1e300
      then trunc(${old}) <> ${old} and cast(${old} as double precision) = cast(${given} as double precision) end`;
  const restored = sql`with recursive ${nodes} select string_agg(piece, '' order by place) from (
    select place, label || case json_typeof(sent) when 'object' then '{' when 'array' then '['
      else case when ${isSameNumber} then cast(stored as text) else cast(sent as text) end end from _node
    union all select place || cast(${
    sql.lit(2 ** 31)
  } as bigint), case json_typeof(sent) when 'object' then '}' else ']' end
      from _node where json_typeof(sent) in ('object', 'array')) as _piece(place, piece)`;
  const document = sql`case when ${text} ~ '[0-9.]{16}' then (${restored}) else cast(${value} as text) end`;
  // The offset stops the planner from computing the document twice.
  return sql`case
    when ${column} is null or regexp_replace(${text}, ${SURROGATE_PAIR}, '', 'gi') ~* ${NOT_JSONB} then ${value}
    when ${value} is null then case when ${stored} = 'null' then ${column} end
    else (select case when cast(document as jsonb) = ${stored} then ${column} else cast(document as ${
    sql.raw(native)
  }) end
      from (select ${document} offset 0) as _restored(document)) end`;
}
