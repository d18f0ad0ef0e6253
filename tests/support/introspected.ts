// For tests that start migrations from a database which another program made.
import type { CatalogueQuery } from "../../src/adopt/catalogue.ts";
import { describe, modelsOf } from "../../src/adopt/describe.ts";
import { readPostgres } from "../../src/adopt/postgres.ts";
import { readSqlite } from "../../src/adopt/sqlite.ts";
import { quote } from "../../src/migrate/ddl.ts";
import type { Project } from "./migrating.ts";

const USERS = "!~ '^(pg_|information_schema)'";

/** The models that `restmill introspect` writes for a project's database. */
export async function introspect({ isSqlite, sql }: Project) {
  return modelsOf(describe(await (isSqlite ? readSqlite : readPostgres)(sql as CatalogueQuery)));
}

/** Empties a Postgres database, which the next test will use too. */
export async function dropSchemas({ isSqlite, sql }: Project) {
  if (isSqlite) return;
  for (const { nspname } of await sql(`select nspname from pg_namespace where nspname ${USERS}`)) {
    await sql(`drop schema ${quote(String(nspname))} cascade`);
  }
  await sql("create schema public");
}

const POSTGRES_SCHEMA = [
  `select table_schema, table_name, column_name, ordinal_position, column_default, is_nullable, udt_name, domain_name,
    character_maximum_length, numeric_precision, numeric_scale, datetime_precision, collation_name, identity_generation,
    identity_start, generation_expression from information_schema.columns where table_schema ${USERS}`,
  `select oid::regclass::text, relkind::text, relpersistence::text, reloptions, relrowsecurity,
    pg_get_expr(relpartbound, oid) as bound from pg_class where relnamespace::regnamespace::text ${USERS} and relkind != 'S'`,
  // Postgres moves the casts in a list of text when it reads its own account of a check.
  `select conrelid::regclass::text, conname,
    regexp_replace(pg_get_constraintdef(oid), '[()]|::(text(\\[\\])?|character varying)', '', 'g') from pg_constraint
    where connamespace::regnamespace::text ${USERS} and contype != 'n' and conparentid = 0`,
  "select inhrelid::regclass::text, inhparent::regclass::text from pg_inherits",
  `select indexdef from pg_indexes where schemaname ${USERS}`,
  "select schemaname, data_type::text, start_value, increment_by, max_value::text from pg_sequences",
  `select table_name, pg_get_serial_sequence(format('%I.%I', table_schema, table_name), column_name)
    from information_schema.columns where column_default like 'nextval%'`,
  "select pg_get_triggerdef(oid), tgenabled::text from pg_trigger where not tgisinternal",
  `select oid::regprocedure::text, prosrc, provolatile::text from pg_proc where pronamespace::regnamespace::text ${USERS}`,
  "select enumtypid::regtype::text, enumlabel, enumsortorder from pg_enum",
  `select * from pg_rules where schemaname ${USERS}`,
  `select viewname, definition from pg_views where schemaname ${USERS}`,
  "select * from pg_policies",
  `select c.oid::regclass::text, objsubid, description from pg_description join pg_class as c on c.oid = objoid
    where classoid = c.tableoid and relnamespace::regnamespace::text ${USERS}`,
  "select extname, extnamespace::regnamespace::text from pg_extension",
];

const TABLES = "(select name from sqlite_master where type = 'table' and name not glob 'sqlite_*') as t";
const SQLITE_SCHEMA = [
  `select t.name as owner, c.* from ${TABLES}, pragma_table_xinfo(t.name) as c`,
  `select t.name as owner, k."table", k."from", k.on_update, k.on_delete from ${TABLES}, pragma_foreign_key_list(t.name) as k`,
  "select name, sql from sqlite_master where type != 'table'",
];

/** A database's schema as its own catalogue tells it, a line for each fact, without restmill's ledger. */
export async function schemaOf({ isSqlite, sql }: Project) {
  const lines: string[] = [];
  for (const query of isSqlite ? SQLITE_SCHEMA : POSTGRES_SCHEMA) {
    lines.push(...(await sql(query)).map((row) => JSON.stringify(row)));
  }
  return lines.filter((line) => !line.includes("restmill_migrations")).sort();
}
