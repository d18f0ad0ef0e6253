import { type Sql, sql } from "../../compiler/sql.ts";

/**
 * See `SqlDialect.traitsQuery`. A write also fires the triggers of a table's partitions and children, where an update
 * may be a delete and an insert, and those of the tables behind a view. Triggers named `restmill_*` change no field.
 */
export const TRAITS_QUERY = `with recursive family(n, root, member) as (
    select n - 1, c.oid, c.oid from json_array_elements(cast($1 as json)) with ordinality as t(name, n)
    join pg_class as c on c.relname = name ->> 1 and coalesce(
      c.relnamespace = (select oid from pg_namespace where nspname = name ->> 0), name ->> 0 is null and pg_table_is_visible(c.oid))
    union select n, root, inhrelid from family join pg_inherits on inhparent = member
  ), events(kind, bit, code) as (values ('insert', 4, '3'), ('update', 16, '2'), ('delete', 8, '4'))
  select n, triggered, rewritten, concat_ws(' ', case when relkind = 'v' then 'view' end,
    case when relhassubclass and relkind = 'r' then 'children' end,
    case when relrowsecurity then 'row-security' end, case when row_security_active(c.oid) then 'restricted' end,
    case when relkind in ('r', 'p') and has_any_column_privilege(c.oid, 'update') then 'lockable' end) as flags
  from family as f join pg_class as c on c.oid = root and root = member, lateral (
    select string_agg(kind, ' ') filter (where relkind = 'v' or rules > 0 or exists (
        select from family as g join pg_trigger on tgrelid = g.member
        where g.n = f.n and not tgisinternal and tgname !~ '^restmill_' and (tgtype & bit > 0 or relkind = 'p'))) as triggered,
      string_agg(kind, ' ') filter (where silent) as rewritten
    from events, lateral (
      select count(*) as rules, bool_or(is_instead) and not bool_or(pg_get_ruledef(oid) ~ '\\sRETURNING ') as silent
      from pg_rewrite where ev_class = c.oid and cast(ev_type as text) = code and ev_enabled in ('O', 'A')) as r
  ) as e where triggered is not null or relrowsecurity or not has_any_column_privilege(c.oid, 'update')`;

/** A visible row whose transaction is still open was written by this one. Its savepoints have slightly higher ids. */
export function isOwnRow(table: Sql): Sql {
  const distance = sql`((cast(cast(${table}.xmin as text) as bigint) - txid_current()) & 4294967295)`;
  return sql`case when ${distance} < 1000000 then txid_status(txid_current() + ${distance}) = 'in progress' end`;
}
