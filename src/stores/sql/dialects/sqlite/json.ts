import { type Sql, sql } from "../../compiler/sql.ts";

/**
 * The new value of a JSON column that another program also writes. A long number is read as text or as the nearest
 * double; if it is sent back at the same path, its exact digits are restored. If the documents are then equal, the
 * stored text is kept, with its spaces and escapes.
 */
export function keepJson(column: Sql, value: Sql): Sql {
  // The nodes of both documents. `place` is a path that ignores how keys are escaped, and `rank` is their order.
  const nodes = sql`_node(side, is_short, place, rank, label, path, type, value) as (
    select 0, length(${column}) < ${MAX_WALKED}, '', '', '', '$', json_type(${column}), ${column} ->> '$'
    union all select 1, length(${value}) < ${MAX_WALKED}, '', '', '', '$', json_type(${value}), ${value} ->> '$'
    union all select side, is_short, place || quote(_item.key) || ',', rank || printf('%08x', _item.id),
      iif(_node.type = 'object', json_quote(_item.key || '') || ':', ''), _node.path || ${PATH_STEP},
      _item.type, iif(_item.type in ('object', 'array'), _item.value, _item.atom)
      from _node, json_each(iif(_node.type in ('object', 'array'), _node.value, '[]')) as _item)`;
  const sides = ["is_short", "path", "type", "atom"].map((name) =>
    `max(iif(side, null, ${name})) as old_${name}, max(iif(side, ${name}, null)) as ${name}`
  );
  const pairs = sql`select ${sql.raw(sides.join())}, max(iif(side, rank, null)) as rank, max(label) as label
    from (select *, iif(type in ('object', 'array'), null, value) as atom from _node) group by place`;
  const digits = sql`iif(typeof(old_atom) = 'integer', cast(old_atom as text), ${column} -> old_path)`;
  const isSame = sql`case when old_type in ('integer', 'real') and type in ('integer', 'real') then old_atom = atom
    when old_type in ('integer', 'real') and type = 'text' then iif(length(atom) > 15, atom = ${digits}, 0)
    else old_type is type and old_atom is atom end`;
  const isRestored = sql`is_same and old_type in ('integer', 'real') and (type = 'text' or old_is_short)`;
  const piece = sql`case when closes then iif(type = 'object', '}', ']') else
    iif(turn = '', '', char(1)) || label || case
      when ${isRestored} then iif(type = 'text', atom, ${digits})
      when type = 'object' then '{' when type = 'array' then '[' when type = 'text' then json_quote(atom || '')
      when type not in ('integer', 'real') then type
      when typeof(atom) = 'integer' then atom
      else iif(is_short, ${value} -> path, printf('%!.17g', atom)) end end`;
  // An object or array is there twice, to open and to close. Each subquery is used once, or SQLite would run it again.
  const steps = sql`select *, ${isSame} as is_same, rank || iif(closes, '~', '') as turn
    from (${pairs}) cross join (select 0 as closes union all select 1) where not closes or type in ('object', 'array')`;
  return sql`case
    when typeof(${column}) = 'blob' or json_valid(${column}) is not 1 then ${value}
    when ${value} is null then iif(json_type(${column}) = 'null', ${column}, null)
    when ${column} is ${value} then ${value}
    else (with recursive ${nodes}
      select case when min(is_same) then ${column} when ${column} not glob ${LONG_NUMBER} then ${value}
        else ${withCommas(sql`group_concat(piece, '') filter (where turn is not null)`)} end
      from (select is_same, turn, ${piece} as piece from (${steps}) order by turn)) end`;
}

/**
 * Turns item markers into commas, except before a first item. The marker is a control character, which JSON text lacks.
 */
function withCommas(text: Sql): Sql {
  return sql`replace(replace(replace(${text}, '{' || char(1), '{'), '[' || char(1), '['), char(1), ',')`;
}

/** The path from a node to its item. SQLite 3.45, which libSQL has, ends a quoted key at an escaped quote. */
const PATH_STEP = sql.raw(String.raw`replace(replace(substr(_item.fullkey, 2), '\\', '\u005c'), '\"', '\u0022')`);

/**
 * Only `->` returns the exact digits of a fraction, but it scans the document each time. Longer documents use doubles.
 */
const MAX_WALKED = sql.lit(50_000);

/** Eight digits in a row, which any number of 16 has on one side of its point. D1 takes patterns of 50 bytes. */
const LONG_NUMBER = sql.lit(`*${"[0-9]".repeat(8)}*`);
