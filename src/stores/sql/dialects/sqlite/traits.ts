/**
 * See `SqlDialect.traitsQuery`. The catalog has only the text of a trigger, so any write that it mentions counts. A
 * table's own `on conflict ignore` skips a row as a trigger can. Triggers named `restmill_*` change no field.
 */
export const TRAITS_QUERY: string = `select t.key as n,
    group_concat(case when m.type != 'trigger' then 'insert update' else ${
  ["insert", "update", "delete"].map((kind) => `iif(sql like '%${kind}%', '${kind}', '')`).join(" || ")
} end) as triggered, '' as rewritten, (
    select case when own.type = 'view' then 'view' when own.sql like '%without%rowid%' then 'lockable' else 'lockable rowid' end
    from sqlite_master as own where own.type in ('table', 'view') and lower(own.name) = lower(t.value ->> 1)) as flags
  from sqlite_master as m cross join json_each(?1) as t
  where (m.type in ('trigger', 'view') or sql like '%conflict%ignore%') and lower(tbl_name) = lower(t.value ->> 1)
    and (m.type != 'trigger' or m.name not glob 'restmill_*')
  group by t.key`;
