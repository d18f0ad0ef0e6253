import { sql } from "kysely";
import type { Sql } from "../flavour.ts";

/**
 * What a column of another program's JSON becomes when it is sent a value. A long number was read as text or as the
 * nearest double, and gets its digits back if it returns to the same place. If the documents are then equal, the
 * stored text stays, with its spaces and escapes.
 */
export function keepJson(column: Sql, value: Sql): Sql {
  // Each node has a path by which both documents spell its keys alike, and one that SQLite's functions take.
  const nodes = sql`_node(side, place, path, type, value) as (
    select 0, '', '$', json_type(${column}), ${column} ->> '$'
    union all select 1, '', '$', json_type(${value}), ${value} ->> '$'
    union all select side, place || quote(_item.key) || ',', _node.path || substr(_item.fullkey, 2), _item.type, _item.value
      from _node, json_each(iif(_node.type in ('object', 'array'), _node.value, '[]')) as _item)`;
  const pairs = sql`_pair as materialized (
    select max(iif(side, null, path)) as path, max(iif(side, path, null)) as sent_path,
      max(iif(side, null, type)) as type, max(iif(side, type, null)) as sent_type,
      max(iif(side, null, atom)) as atom, max(iif(side, atom, null)) as sent
    from (select *, iif(type in ('object', 'array'), null, value) as atom from _node) group by place)`;
  const isNumber = sql`type in ('integer', 'real')`;
  const isSame = sql`case when ${isNumber} and sent_type in ('integer', 'real') then atom = sent
    when ${isNumber} and sent_type = 'text' then length(sent) > 15 and sent = ${column} -> path
    else type is sent_type and atom is sent end`;
  // The sent text has a number as a double prints it, so only one that is spelled otherwise needs its digits back.
  const long = sql`_long as materialized (select row_number() over () as n, sent_path, ${column} -> path as digits
    from _pair where case when ${isNumber} and ${isSame}
      then length(${column} -> path) > 15 and ${column} -> path <> ${value} -> sent_path end)`;
  const restored = sql`_restored(n, document) as (select 0, ${value}
    union all select _long.n, json_set(document, sent_path, json(digits))
      from _restored join _long on _long.n = _restored.n + 1)`;
  return sql`case
    when typeof(${column}) = 'blob' or json_valid(${column}) is not 1 then ${value}
    when ${value} is null then iif(json_type(${column}) = 'null', ${column}, null)
    when ${column} is ${value} or not json_valid(${value}) then ${value}
    else (with recursive ${nodes}, ${pairs}, ${long}, ${restored}
      select case when not exists (select 1 from _pair where (${isSame}) is not 1) then ${column}
        when ${column} not glob ${LONG_NUMBER} then ${value}
        else (select document from _restored where n = (select count(*) from _long)) end) end`;
}

/** Eight digits in a row, which any number of 16 has on one side of its point. D1 takes patterns of 50 bytes. */
const LONG_NUMBER = sql.lit(`*${"[0-9]".repeat(8)}*`);
