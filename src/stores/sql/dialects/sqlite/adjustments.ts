import type { SqlDialect } from "../../compiler/dialect.ts";
import { type Sql, sql } from "../../compiler/sql.ts";
import { decimalSql } from "./decimals.ts";

/** Adds to a number, and returns null for text or a blob, which SQLite would otherwise treat as a number. */
export const add: SqlDialect["add"] = (type, value, amount) => {
  const plain = sql`(${value} + ${amount})`;
  const sum = type.kind === "decimal" ? decimalSql(type).roundSum(type, value, plain) : plain;
  return sql`iif(cast(${value} as numeric) = ${value}, ${sum}, null)`;
};

/** A column can hold anything, and `json_type` fails on what is not JSON. */
export const jsonType: SqlDialect["jsonType"] = (json) =>
  sql`case when ${json} is null then 'null' when typeof(${json}) = 'text' and json_valid(${json}) then json_type(${json}) end`;

/** `->` gives an item as it was written, but walks the array to find it. Later items are written anew from their values. */
const MAX_WALKED_ITEMS = 500;
/** The same for integers of over 64 bits, which are rare, and which their values would round. */
const MAX_WALKED_INTEGERS = 10_000;

/** A row of `json_each` as JSON. A number stays one, so that 1 equals 1.0. */
function jsonOf(row: string): string {
  return `case when ${row}.type = 'text' then json_quote(${row}.value)
    when ${row}.type in ('true', 'false', 'null') then ${row}.type else ${row}.value end`;
}

const nests = (row: string): string => `${row}.type in ('array', 'object')`;

/** A canonical form in which equal items are identical. An array or object lists its nodes in key order. */
function canonicalOf(row: string): Sql {
  return sql.raw(`case when ${nests(row)} then (
    with recursive _part(depth, key, type, value) as (
      select 0, '', ${row}.type, ${row}.value union all
      select _part.depth + 1, _in.key, _in.type, _in.value
      from _part, json_each(_part.value) as _in where ${nests("_part")} order by 1 desc, 2)
    select group_concat(depth || ' ' || json_quote(key) || ' ' || case when type = 'text' then json_quote(value)
      when type not in ('integer', 'real') then type
      when value = cast(value as integer) then cast(value as integer) else quote(value) end) from _part)
    else ${jsonOf(row)} end`);
}

/** A cheap fingerprint that equal items share. Most unequal items differ in it, and so skip the canonical form. */
function fingerprintOf(row: string): Sql {
  return sql.raw(`case when ${nests(row)} then (
    select count(*) || ' ' || total(length(key)) || ifnull(max(iif(type = 'text', atom, '')), '') from json_tree(${row}.value)) else 0 end`);
}

export const without: SqlDialect["without"] = (array, items) => {
  const isUnlike = (of: (row: string) => Sql): Sql =>
    sql`${of("_item")} not in (select ${of("_other")} from json_each(${items}) as _other)`;
  const isReal = sql`typeof(_item.value) = 'real'`;
  const walked = sql`iif(${isReal} and _item.type = 'integer', ${sql.lit(MAX_WALKED_INTEGERS)}, ${
    sql.lit(MAX_WALKED_ITEMS)
  })`;
  const text = sql`case when _item.key < ${walked} then ${array} -> _item.fullkey
    when ${isReal} then printf('%!.17g', _item.value) else ${sql.raw(jsonOf("_item"))} end`;
  return sql`(select json_group_array(json(${text})) from json_each(${array}) as _item
    where case when ${isUnlike(fingerprintOf)} then 1 else ${isUnlike(canonicalOf)} end)`;
};
