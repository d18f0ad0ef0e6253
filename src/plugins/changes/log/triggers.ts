import type { Entity } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import type { FieldType } from "../../../core/model/field-type.ts";
import type { PluginDialect, SchemaObjectOptions } from "../../../core/store/plugin-schema.ts";
import { identifyingFields, type LoggedModel } from "./change.ts";
import { ACTOR_SETTING, ACTOR_TABLE, ENTRIES_TABLE } from "./tables.ts";

type Family = PluginDialect["family"];

const COLUMNS = "table_name, action, written_at, actor, row_key, old_row, new_row";

/** The function that gives committed entries their places on Postgres. */
export const NUMBER_ENTRIES = "restmill_changes_number";

/** The most entries that one call of that function numbers. */
export const NUMBERED_AT_ONCE = 5000;

/** The indexes of the log, and on Postgres the function that orders it. */
export function logObjects({ family }: PluginDialect): SchemaObjectOptions[] {
  const byRow: SchemaObjectOptions = {
    kind: "index",
    name: "restmill_changes_by_row",
    definition: "(table_name, row_key, id) where row_key is not null",
  };
  if (family === "sqlite") return [byRow];
  // An id is taken before the commit, so a reader that went by ids would skip the entries of a slow transaction. Readers
  // therefore take turns to number what has been committed. A transaction that waited for another's row also wrote its
  // last entry later, so that order keeps each transaction together and each row's writes in sequence.
  const body = `
declare numbered bigint;
begin
  perform from ${ENTRIES_TABLE} where place is null order by place, id limit 1;
  if not found then return 0; end if;
  perform pg_advisory_xact_lock(cast(cast('${ENTRIES_TABLE}' as regclass) as integer), -1);
  with waiting as (
    select id, transaction_id from ${ENTRIES_TABLE} where place is null order by place, id limit ${NUMBERED_AT_ONCE}
  ), grouped as (
    select id, max(id) over (partition by transaction_id) as last_id from waiting
  ), ordered as (
    select id, row_number() over (order by last_id, id) as n from grouped
  )
  update ${ENTRIES_TABLE} as entry set place = n + (select coalesce(max(place), 0) from ${ENTRIES_TABLE})
  from ordered where entry.id = ordered.id and entry.place is null and entry.id = any (array(select id from waiting));
  get diagnostics numbered = row_count;
  return numbered;
end
`;
  return [
    byRow,
    { kind: "index", name: "restmill_changes_by_place", definition: "(place, id)" },
    {
      kind: "function",
      name: NUMBER_ENTRIES,
      // The log is often nearly empty when a plan is made, and a cached scan of it would stay as it grows.
      definition:
        `() returns bigint language plpgsql set enable_seqscan = off set jit = off as $restmill$${body}$restmill$`,
    },
  ];
}

/** The triggers that write a model's entries. */
export function modelObjects(model: LoggedModel, dialect: PluginDialect): SchemaObjectOptions[] {
  return dialect.family === "sqlite" ? sqliteTriggers(model, dialect) : postgresTriggers(model, dialect);
}

/** The SQL for the text that identifies a row, from the SQL for each of its {@link identifyingFields}. */
export function rowKeySql(entity: Entity, family: Family, valueOf: (field: Field, i: number) => string): string {
  const parts = identifyingFields(entity).map((field, i) => keyPart(field.type, family, valueOf(field, i)));
  return family === "sqlite" ? parts.join(" || ',' || ") : `cast(array[${parts.join(", ")}] as text)`;
}

/** Equal values must give equal text, whether they are stored or bound, and whatever the session's settings. */
function keyPart({ kind, ...type }: FieldType, family: Family, value: string): string {
  if (family === "sqlite") {
    const isWhole = `typeof(${value}) = 'real' and ${value} = cast(${value} as integer)`;
    const mayBeNumber = kind !== "text" && kind !== "uuid" || type.loose;
    return `quote(${mayBeNumber ? `iif(${isWhole}, cast(${value} as integer), ${value})` : value})`;
  }
  if (kind === "timestamp" || kind === "date") return `concat(extract(epoch from ${value}))`;
  if (kind === "decimal") return `concat(trim_scale(${value}))`;
  return kind === "bytes" ? `encode(${value}, 'hex')` : `concat(${value})`;
}

/** Joins SQL as a balanced tree, since D1 limits the depth of an expression. */
function balanced(operator: string, terms: readonly string[]): string {
  if (terms.length <= 4) return terms.join(` ${operator} `);
  const half = Math.ceil(terms.length / 2);
  return `(${balanced(operator, terms.slice(0, half))}) ${operator} (${balanced(operator, terms.slice(half))})`;
}

function sqliteTriggers({ entity, fields, history }: LoggedModel, dialect: PluginDialect): SchemaObjectOptions[] {
  const { quote, literal, name } = dialect;
  const differs = ({ column }: Field): string => `old.${quote(column)} is not new.${quote(column)} collate binary`;

  // json_object() refuses blobs and wide rows, and may round numbers. So any value but text is kept as its SQL literal.
  function member(row: string, { column }: Field): string {
    const value = `${row}.${quote(column)}`;
    const json = `iif(typeof(${value}) = 'text', json_quote(${value} || ''), '["' || quote(${value}) || '"]')`;
    return `${literal(`,${JSON.stringify(column)}:`)} || ${json}`;
  }
  const object = (members: readonly string[]): string => `'{' || substr(${balanced("||", members)}, 2) || '}'`;
  const image = (row: string): string => object(fields.map((field) => member(row, field)));
  const keyOf = (row: string): string =>
    history === undefined ? "null" : rowKeySql(entity, "sqlite", ({ column }) => `${row}.${quote(column)}`);

  function trigger(event: string, when: string, [action, ...values]: readonly string[]): SchemaObjectOptions {
    const now = "cast(round((julianday('now') - 2440587.5) * 86400000) as integer)";
    return {
      kind: "trigger",
      name: name("restmill_changes", entity.table, event),
      definition: `after ${event} on ${quote(entity.table)}${when} begin
  insert into ${ENTRIES_TABLE} (${COLUMNS})
  values (${literal(entity.table)}, ${action}, ${now}, (select actor from ${ACTOR_TABLE}),
    ${values.join(",\n    ")});
end`,
    };
  }
  return [
    trigger("insert", "", ["'create'", keyOf("new"), "null", image("new")]),
    trigger("update", `\nwhen ${balanced("or", fields.map(differs))}`, [
      `iif(${identifyingFields(entity).map(differs).join(" or ")}, 'rekey', 'update')`,
      keyOf("new"),
      // The old row has only what has changed, so that a small change to a large row stays within D1's row size.
      object(fields.map((field) => `iif(${differs(field)}, ${member("old", field)}, '')`)),
      image("new"),
    ]),
    trigger("delete", "", ["'delete'", keyOf("old"), image("old"), "null"]),
  ];
}

function postgresTriggers({ entity, fields, history }: LoggedModel, dialect: PluginDialect): SchemaObjectOptions[] {
  const { quote, literal } = dialect;
  const name = dialect.name("restmill_changes", entity.table);

  // concat() writes a value as a select would send it, which a cast to text does not.
  function image(row: string): string {
    const values = fields.map(({ column }) => `${row}.${quote(column)}`)
      .map((value) => `case when num_nonnulls(${value}) = 1 then concat(${value}) collate "C" end`);
    const names = fields.map(({ column }) => literal(column));
    return `json_object(array[${names.join(", ")}], array[\n      ${values.join(",\n      ")}])`;
  }
  const keyOf = (row: string): string => rowKeySql(entity, "postgres", ({ column }) => `${row}.${quote(column)}`);
  const body = `
declare old_image text; new_image text;
begin
  if tg_op in ('UPDATE', 'DELETE') then old_image := ${image("old")}; end if;
  if tg_op in ('UPDATE', 'INSERT') then new_image := ${image("new")}; end if;
  if old_image = new_image then return null; end if;
  insert into ${ENTRIES_TABLE} (transaction_id, ${COLUMNS})
  values (txid_current(), ${literal(entity.table)},
    case when tg_op = 'INSERT' then 'create' when tg_op <> 'UPDATE' then lower(tg_op)
      when ${keyOf("old")} <> ${keyOf("new")} then 'rekey' else 'update' end,
    extract(epoch from clock_timestamp()) * 1000, nullif(current_setting('${ACTOR_SETTING}', true), ''),
    ${
    history === undefined
      ? "null"
      : `case when tg_op = 'DELETE' then ${keyOf("old")} when tg_op <> 'TRUNCATE' then ${keyOf("new")} end`
  },
    old_image, new_image);
  return null;
end
`;
  // Other programs write with settings of their own.
  const has = (...kinds: FieldType["kind"][]): boolean =>
    fields.some(({ type }) => kinds.includes((type.items ?? type).kind));
  const settings = [
    "search_path from current",
    ...has("timestamp", "date") ? ["datestyle = 'ISO'"] : [],
    ...has("number") ? ["extra_float_digits = 1"] : [],
    ...has("bytes") ? ["bytea_output = 'hex'"] : [],
  ].map((setting) => `set ${setting}`).join(" ");
  const [table, run] = [quote(entity.table), `execute function ${quote(name)}()`];
  return [
    {
      kind: "function",
      name,
      definition: `() returns trigger language plpgsql ${settings} as $restmill$${body}$restmill$`,
    },
    { kind: "trigger", name, definition: `after insert or update or delete on ${table} for each row ${run}` },
    {
      kind: "trigger",
      name: dialect.name("restmill_changes", entity.table, "truncate"),
      definition: `after truncate on ${table} for each statement ${run}`,
    },
  ];
}
