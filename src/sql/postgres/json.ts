import { sql } from "kysely";
import type { Sql } from "../flavour.ts";

/** `json` takes the escapes for a NUL and for half a surrogate pair, but cannot be cast to `jsonb` with them. */
const SURROGATE_PAIR = sql.lit("[\\\\]ud[89ab]..[\\\\]ud[c-f]");
const NOT_JSONB = sql.lit("[\\\\]u(0000|d[89a-f])");

/**
 * What a `json` or `jsonb` column becomes when it is sent a value. A long number was read as text or as the nearest
 * double, and gets its digits back if it returns to the same place. If the documents are then equal, the stored one
 * stays as it is spelled.
 */
export function keepJson(native: string, column: Sql, value: Sql): Sql {
  const type = sql.raw(native);
  const [text, stored, sent] = [
    sql`cast(${column} as text)`,
    sql`cast(${column} as jsonb)`,
    sql`cast(${value} as jsonb)`,
  ];
  const nodes = sql`_node(path, stored, sent) as (
    select cast('{}' as text[]), ${stored}, ${sent} where ${text} ~ '[0-9.]{16}'
    union all select path || key, item, other from _node, lateral (
      select key, value, sent -> key from jsonb_each(case jsonb_typeof(stored) when 'object' then stored end)
      union all select cast(n - 1 as text), value, sent -> cast(n - 1 as integer)
        from jsonb_array_elements(case jsonb_typeof(stored) when 'array' then stored end) with ordinality as _(value, n)
    ) as _item(key, item, other) where item <> other)`;
  const inRange = (number: Sql): Sql => sql`abs(cast(${number} as numeric)) between 1e-300 and 1e300`;
  const long = sql`_long as materialized (select row_number() over () as n, path, stored from _node where case
    when jsonb_typeof(stored) <> 'number' or length(cast(stored as text)) < 16 then false
    when jsonb_typeof(sent) = 'string' then sent #>> '{}' = cast(stored as text)
    when jsonb_typeof(sent) <> 'number' then false
    when ${inRange(sql`stored`)} and ${inRange(sql`sent`)} and trunc(cast(stored as numeric)) <> cast(stored as numeric)
      then cast(stored as double precision) = cast(sent as double precision) end)`;
  const restored = sql`_restored(n, document) as (select cast(0 as bigint), ${sent}
    union all select _long.n, case when path = '{}' then stored else jsonb_set(document, path, stored) end
      from _restored join _long on _long.n = _restored.n + 1)`;
  return sql`case
    when ${column} is null or regexp_replace(${text}, ${SURROGATE_PAIR}, '', 'gi') ~* ${NOT_JSONB} then ${value}
    when ${value} is null then case when ${stored} = 'null' then ${column} end
    else (with recursive ${nodes}, ${long}, ${restored}
      select case when document = ${stored} then ${column} when n = 0 then ${value} else cast(document as ${type}) end
      from _restored where n = (select count(*) from _long)) end`;
}
