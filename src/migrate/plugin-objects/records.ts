// A database cannot say which plugin an object belongs to, and rewrites its SQL. So a table records both.
import type { SchemaObject } from "../../core/store/plugin-schema.ts";
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { type SchemaDialect, textLiteral } from "../ddl.ts";
import { OBJECTS_TABLE } from "../declared-objects.ts";

/** An object that was created for a plugin. */
export interface ObjectRecord {
  readonly kind: SchemaObject["kind"];
  /** The table of the model that it was declared for. */
  readonly table: string;
  readonly name: string;
  readonly plugin: string;
  readonly checksum: string;
  readonly derived: boolean;
  /** Objects are numbered as they are created, and dropped in the reverse order. */
  readonly ordinal: number;
  /** False if other SQL has dropped it since. */
  readonly exists: boolean;
}

/** Creates the table of records. */
export const CREATE_RECORDS: string = `create table if not exists ${OBJECTS_TABLE} (
  kind text not null,
  table_name text not null,
  name text not null,
  plugin text not null,
  checksum text not null,
  derived integer not null,
  ordinal integer not null,
  primary key (kind, table_name, name)
)`;

const EXISTS: Readonly<Record<SchemaDialect["family"], string>> = {
  sqlite: `case o.kind
    when 'column' then exists (select 1 from pragma_table_xinfo(o.table_name) as c where c.name = o.name)
    else exists (select 1 from sqlite_master as m where m.type = o.kind and m.name = o.name) end`,
  postgres: `case o.kind
    when 'column' then exists (select from pg_attribute
      where attrelid = to_regclass(quote_ident(o.table_name)) and attname = o.name)
    when 'trigger' then exists (select from pg_trigger
      where tgrelid = to_regclass(quote_ident(o.table_name)) and tgname = o.name)
    when 'function' then exists (select from pg_proc where proname = o.name and pg_function_is_visible(oid))
    else to_regclass(quote_ident(o.name)) is not null end`,
};

const KINDS: readonly ObjectRecord["kind"][] = ["column", "index", "trigger", "function", "table"];

/** Reads the records, oldest first. Their table must exist. */
export async function readRecords(connection: Connection, { family }: SchemaDialect): Promise<ObjectRecord[]> {
  const query = `select o.*, ${EXISTS[family]} as present from ${OBJECTS_TABLE} as o order by ordinal`;
  return (await connection.query(query, [])).rows.flatMap((row) => {
    // A kind that a later release has added is left alone.
    const kind = KINDS.find((known) => known === row.kind);
    if (!kind) return [];
    return {
      kind,
      table: String(row.table_name),
      name: String(row.name),
      plugin: String(row.plugin),
      checksum: String(row.checksum),
      derived: Number(row.derived) === 1,
      ordinal: Number(row.ordinal),
      exists: Number(row.present) === 1,
    };
  });
}

/** The statement that adds a record. */
export function insertRecord({ kind, table, name, plugin, checksum, derived, ordinal }: ObjectRecord): string {
  const values = [...[kind, table, name, plugin, checksum].map(textLiteral), Number(derived), ordinal];
  return `insert into ${OBJECTS_TABLE} values (${values.join(", ")})`;
}

/**
 * The statement that removes a record. If another process has replaced the object meanwhile, the record stays and the
 * insert that follows fails, which stops a batch from doing the same again.
 */
export function deleteRecord({ kind, table, name, checksum }: ObjectRecord): string {
  const values = [kind, table, name, checksum].map(textLiteral);
  return `delete from ${OBJECTS_TABLE} where (kind, table_name, name, checksum) = (${values.join(", ")})`;
}

/** The statement that makes the records follow a renamed table. */
export function moveRecords(from: string, to: string): string {
  return `update ${OBJECTS_TABLE} set table_name = ${textLiteral(to)} where table_name = ${textLiteral(from)}`;
}
