// Postgres keeps no `create` statement for most objects, so these queries write one from the catalogue.
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { HISTORY_TABLE } from "../ddl.ts";
import { OBJECTS_TABLE } from "../declared-objects.ts";

/** An object of a database, with the SQL that makes it. */
export interface Definition {
  /** Its catalogue and OID, as in `pg_class:16402`. */
  readonly id: string;
  /** Whether it belongs in a baseline even if nothing needs it. */
  readonly wanted: boolean;
  /** The id of the table that it belongs to, for an index or a partition. */
  readonly table: string | null;
  /** A condition that is true if the object has to be created. */
  readonly condition: string;
  readonly sql: string;
}

/** A name with its schema, unless that is the current one, which may have another name where the file is run. */
const qualified = (name: string): string =>
  `concat(quote_ident(nullif(n.nspname, current_schema())) || '.', quote_ident(${name}))`;
const inSchema = (column: string): string =>
  `join pg_namespace as n on n.oid = ${column} and n.nspname !~ '^(pg_|information_schema$)'`;
const onTable = (column: string): string => `join pg_class as c on c.oid = ${column} ${inSchema("c.relnamespace")}`;
const missing = (lookUp: string, name: string): string => `format('${lookUp}(%L) is null', ${name})`;
const missingOnTable = (catalogue: string, tableColumn: string, nameColumn: string): string =>
  `format('not exists (select from ${catalogue} where ${tableColumn} = to_regclass(%L) and ${nameColumn} = %L)',
    ${RELATION}, o.${nameColumn})`;
const collation = (own: string, usual: string): string =>
  `' collate ' || nullif(nullif(${own}, ${usual}), 0)::regcollation`;

const RELATION = qualified("c.relname");
const TYPE = qualified("o.typname");
const IS_CURRENT = "n.nspname = current_schema()";
const OPTIONS = "' with (' || array_to_string(c.reloptions, ', ') || ')'";
const NEXT_LINE = String.raw`E',\n  '`;
const NEXT_STATEMENT = String.raw`E';\n'`;

/** Options that have their default value are left out. */
const SEQUENCE_OPTIONS = `concat_ws(' ', 'start ' || s.seqstart, 'increment ' || nullif(s.seqincrement, 1),
  'minvalue ' || nullif(s.seqmin, 1),
  case when s.seqmax not in (32767, 2147483647, 9223372036854775807) then 'maxvalue ' || s.seqmax end,
  'cache ' || nullif(s.seqcache, 1), case when s.seqcycle then 'cycle' end)`;

const COLUMNS = `pg_attribute as a join pg_type as t on t.oid = a.atttypid
  left join pg_attrdef as d on d.adrelid = a.attrelid and d.adnum = a.attnum
  where a.attnum > 0 and not a.attisdropped`;
const DEFAULT = "pg_get_expr(d.adbin, d.adrelid)";
const COLUMN = `concat(quote_ident(a.attname), ' ', format_type(a.atttypid, a.atttypmod),
  ${collation("a.attcollation", "t.typcollation")},
  case when a.attidentity != '' then (
    select format(' generated %s as identity (%s)',
      case a.attidentity when 'a' then 'always' else 'by default' end, ${SEQUENCE_OPTIONS})
    from pg_sequence as s join pg_depend as e on e.classid = 'pg_class'::regclass and e.objid = s.seqrelid
    where e.refobjid = a.attrelid and e.refobjsubid = a.attnum and e.deptype = 'i'
  ) when a.attgenerated != '' then format(' generated always as (%s) %s', ${DEFAULT},
    case a.attgenerated when 's' then 'stored' else 'virtual' end)
  else ' default ' || ${DEFAULT} end,
  case when a.attnotnull then ' not null' end)`;

const TABLE_LINES = `nullif(concat_ws(${NEXT_LINE},
  (select string_agg(${COLUMN}, ${NEXT_LINE} order by a.attnum) from ${COLUMNS} and a.attrelid = c.oid and a.attislocal),
  (select string_agg(format('constraint %I %s', conname, pg_get_constraintdef(oid)), ${NEXT_LINE} order by oid)
    from pg_constraint where conrelid = c.oid and contype in ('p', 'c', 'u', 'x') and conislocal and conparentid = 0)
), '')`;
const PARENTS =
  "(select string_agg(inhparent::regclass::text, ', ' order by inhseqno) from pg_inherits where inhrelid = c.oid)";

/** An inherited column cannot be listed, but may have a default or a `not null` of its own. */
const INHERITED_COLUMNS =
  `select string_agg(format('alter table %s alter column %I set %s', ${RELATION}, name, setting),
    ${NEXT_STATEMENT})
  from (select a.attname as name, unnest(array[
    case when a.attgenerated = '' then 'default ' || ${DEFAULT} end, case when a.attnotnull then 'not null' end
  ]) as setting from ${COLUMNS} and a.attrelid = c.oid and not a.attislocal) as _ where setting is not null`;

/** The sequences of `serial` columns, which are made before their table. */
const OWNED_SEQUENCES = `select string_agg(
    format('alter sequence %s owned by %s.%I', e.objid::regclass, ${RELATION}, a.attname), ${NEXT_STATEMENT})
  from pg_depend as e join pg_sequence as s on e.classid = 'pg_class'::regclass and s.seqrelid = e.objid, ${COLUMNS}
  and a.attrelid = c.oid and e.refobjid = c.oid and e.refobjsubid = a.attnum and e.deptype = 'a' and exists (
    select from pg_depend where classid = 'pg_attrdef'::regclass and objid = d.oid and refobjid = s.seqrelid)`;

const COMMENTS =
  `select string_agg(format('comment on %s %s%s is %L', case objsubid when 0 then 'table' else 'column' end,
    ${RELATION}, '.' || quote_ident(attname), description), ${NEXT_STATEMENT} order by objsubid)
  from pg_description left join pg_attribute on attrelid = objoid and attnum = objsubid
  where classoid = 'pg_class'::regclass and objoid = c.oid`;

const TABLE = String.raw`concat_ws(${NEXT_STATEMENT},
  concat('create ', case c.relpersistence when 'u' then 'unlogged ' end, 'table ', ${RELATION},
    case when c.relispartition
      then concat(' partition of ', ${PARENTS}, E' (\n  ' || ${TABLE_LINES} || E'\n)', ' ', pg_get_expr(c.relpartbound, c.oid))
      else concat(E' (\n  ', ${TABLE_LINES}, E'\n)', ' inherits (' || ${PARENTS} || ')') end,
    ' partition by ' || pg_get_partkeydef(c.oid), ${OPTIONS}),
  (${INHERITED_COLUMNS}), (${OWNED_SEQUENCES}), (${COMMENTS}),
  case when c.relrowsecurity then format('alter table %s enable row level security', ${RELATION}) end,
  case when c.relforcerowsecurity then format('alter table %s force row level security', ${RELATION}) end)`;

const TYPE_DEFINITION = `case o.typtype
  when 'e' then format('create type %s as enum (%s)', ${TYPE},
    (select string_agg(quote_literal(enumlabel), ', ' order by enumsortorder) from pg_enum where enumtypid = o.oid))
  when 'c' then format('create type %s as (%s)', ${TYPE},
    (select string_agg(${COLUMN}, ', ' order by a.attnum) from ${COLUMNS} and a.attrelid = o.typrelid))
  when 'r' then (select format('create type %s as range (subtype = %s%s)', ${TYPE}, rngsubtype::regtype,
    ', subtype_diff = ' || nullif(rngsubdiff::oid, 0)::regproc) from pg_range where rngtypid = o.oid)
  else concat('create domain ', ${TYPE}, ' as ', format_type(o.typbasetype, o.typtypmod),
    ${collation("o.typcollation", "(select typcollation from pg_type where oid = o.typbasetype)")},
    ' default ' || pg_get_expr(o.typdefaultbin, 0), case when o.typnotnull then ' not null' end,
    (select string_agg(format(' constraint %I %s', conname, regexp_replace(pg_get_constraintdef(oid), ' NOT VALID$', '')),
      '' order by oid) from pg_constraint where contypid = o.oid and contype = 'c')) end`;

const FUNCTION = qualified("o.proname");
const FUNCTION_DEFINITION = String.raw`case o.prokind
  when 'a' then (select format('create aggregate %s(%s) (%s)', ${FUNCTION},
    coalesce(nullif(pg_get_function_arguments(o.oid), ''), '*'),
    concat_ws(', ', 'sfunc = ' || aggtransfn, 'stype = ' || aggtranstype::regtype,
      'finalfunc = ' || nullif(aggfinalfn::oid, 0)::regproc, case when aggfinalextra then 'finalfunc_extra' end,
      'initcond = ' || quote_literal(agginitval))) from pg_aggregate where aggfnoid = o.oid)
  else rtrim(regexp_replace(pg_get_functiondef(o.oid), '^CREATE OR REPLACE (\w+) ' ||
    case when ${IS_CURRENT} then '(?:"(?:[^"]|"")*"|\w+)\.' else '' end, 'CREATE \1 '), E'\n') end`;

// The column for the locale differs between versions.
const COLLATION = `format('create collation %s (provider = %s, locale = %L, deterministic = %s%s)',
  ${qualified("o.collname")}, case o.collprovider when 'i' then 'icu' when 'b' then 'builtin' else 'libc' end,
  coalesce(to_jsonb(o) ->> 'colllocale', to_jsonb(o) ->> 'colliculocale', o.collcollate), o.collisdeterministic::text,
  ', rules = ' || quote_literal(to_jsonb(o) ->> 'collicurules'))`;

const POLICY = `concat(format('create policy %I on %s', o.polname, ${RELATION}),
  case when not o.polpermissive then ' as restrictive' end,
  ' for ' || case o.polcmd when 'r' then 'select' when 'a' then 'insert' when 'w' then 'update' when 'd' then 'delete' end,
  (select ' to ' || string_agg(quote_ident(rolname), ', ') from pg_roles where oid = any(o.polroles)),
  ' using (' || pg_get_expr(o.polqual, c.oid) || ')', ' with check (' || pg_get_expr(o.polwithcheck, c.oid) || ')')`;
// Roles belong to the server, so a migration does not create them.
const ROLES_EXIST = `(select string_agg(format(' and to_regrole(%L) is not null', quote_ident(rolname)), '')
  from pg_roles where oid = any(o.polroles))`;

/** How to read one kind of object. All but `catalogue` are SQL, in which the object's row is `o`. */
interface ObjectQuery {
  readonly catalogue: string;
  /** The joins and the `where` that follow the catalogue. */
  readonly rest: string;
  readonly wanted?: string;
  /** The OID of the table that it belongs to. */
  readonly table?: string;
  readonly condition: string;
  readonly sql: string;
}

const RELATIONS = { catalogue: "pg_class", condition: missing("to_regclass", RELATION) };

const KINDS: readonly ObjectQuery[] = [{
  catalogue: "pg_namespace",
  rest: `${inSchema("o.oid")} where not ${IS_CURRENT}`,
  condition: missing("to_regnamespace", "quote_ident(n.nspname)"),
  sql: "format('create schema %I', n.nspname)",
}, {
  catalogue: "pg_extension",
  rest: "join pg_namespace as n on n.oid = o.extnamespace where o.extname != 'plpgsql'",
  condition: "format('not exists (select from pg_extension where extname = %L)', o.extname)",
  sql: "format('create extension %I%s', o.extname, ' schema ' || quote_ident(nullif(n.nspname, current_schema())))",
}, {
  catalogue: "pg_collation",
  rest: inSchema("o.collnamespace"),
  condition: missing("to_regcollation", qualified("o.collname")),
  sql: COLLATION,
}, {
  catalogue: "pg_type",
  rest: `${inSchema("o.typnamespace")} where o.typtype in ('e', 'c', 'r', 'd')`,
  wanted: IS_CURRENT,
  condition: missing("to_regtype", TYPE),
  sql: TYPE_DEFINITION,
}, {
  ...RELATIONS,
  rest: `${onTable("o.oid")} where c.relkind in ('r', 'p')`,
  wanted: `pg_table_is_visible(c.oid) and c.relname not in ('${HISTORY_TABLE}', '${OBJECTS_TABLE}')`,
  table: "(select inhparent from pg_inherits where inhrelid = c.oid and c.relispartition)",
  sql: TABLE,
}, {
  ...RELATIONS,
  rest: `${onTable("o.oid")} join pg_sequence as s on s.seqrelid = c.oid`,
  wanted: IS_CURRENT,
  sql: `format('create sequence %s as %s %s', ${RELATION}, s.seqtypid::regtype, ${SEQUENCE_OPTIONS})`,
}, {
  catalogue: "pg_proc",
  rest: inSchema("o.pronamespace"),
  wanted: IS_CURRENT,
  condition: missing("to_regprocedure", `${FUNCTION} || '(' || oidvectortypes(o.proargtypes) || ')'`),
  sql: FUNCTION_DEFINITION,
}, {
  ...RELATIONS,
  rest: `${onTable("o.oid")} where c.relkind in ('v', 'm')`,
  wanted: IS_CURRENT,
  sql: `concat('create ', case c.relkind when 'm' then 'materialized ' end, 'view ', ${RELATION}, ${OPTIONS}, ' as',
    rtrim(pg_get_viewdef(c.oid), ';'))`,
}, {
  // An index on a partitioned table makes those of the partitions, unless it says "only".
  ...RELATIONS,
  rest: `${onTable("o.oid")} join pg_index as i on i.indexrelid = c.oid where i.indisvalid and not c.relispartition`,
  table: "i.indrelid",
  sql:
    "replace(pg_get_indexdef(c.oid, 0, true), quote_ident(c.relname) || ' ON ONLY ', quote_ident(c.relname) || ' ON ')",
}, {
  catalogue: "pg_constraint",
  rest: `${onTable("o.conrelid")} where o.contype = 'f' and o.conparentid = 0`,
  table: "c.oid",
  condition: missingOnTable("pg_constraint", "conrelid", "conname"),
  sql: `concat_ws(${NEXT_STATEMENT},
    format('alter table %s add constraint %I %s', ${RELATION}, o.conname, pg_get_constraintdef(o.oid)),
    format('comment on constraint %I on %s is ', o.conname, ${RELATION}) ||
      quote_literal(obj_description(o.oid, 'pg_constraint')))`,
}, {
  catalogue: "pg_trigger",
  rest: `${onTable("o.tgrelid")} where not o.tgisinternal and o.tgparentid = 0`,
  table: "c.oid",
  condition: missingOnTable("pg_trigger", "tgrelid", "tgname"),
  sql: `concat_ws(${NEXT_STATEMENT}, pg_get_triggerdef(o.oid, true), 'alter table ' || ${RELATION} ||
    case o.tgenabled when 'D' then ' disable' when 'R' then ' enable replica' when 'A' then ' enable always' end ||
    ' trigger ' || quote_ident(o.tgname))`,
}, {
  catalogue: "pg_rewrite",
  rest: onTable("o.ev_class"),
  table: "c.oid",
  condition: missingOnTable("pg_rewrite", "ev_class", "rulename"),
  sql: "rtrim(pg_get_ruledef(o.oid, true), ';')",
}, {
  catalogue: "pg_policy",
  rest: onTable("o.polrelid"),
  table: "c.oid",
  condition: `concat(${missingOnTable("pg_policy", "polrelid", "polname")}, ${ROLES_EXIST})`,
  sql: POLICY,
}];

/** The objects of a database, without those that an extension or another object makes. */
export async function definitionsOf(connection: Connection): Promise<Definition[]> {
  const definitions: Definition[] = [];
  for (const { catalogue, rest, wanted = "false", table = "null", condition, sql } of KINDS) {
    const own = `(select * from ${catalogue} as o where not exists (select from pg_depend
      where classid = o.tableoid and objid = o.oid and objsubid = 0 and deptype in ('e', 'i')))`;
    const query = `select '${catalogue}:' || o.oid as id, ${wanted} as wanted, 'pg_class:' || ${table} as "table",
      ${condition} as condition, ${sql} as sql from ${own} as o ${rest} order by o.oid`;
    definitions.push(...(await connection.query(query, [])).rows as unknown as Definition[]);
  }
  return definitions;
}
