import type { Entity } from "../../core/model/entity.ts";
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { quote, textLiteral } from "../ddl.ts";
import type { SqlSection } from "../generate/writer.ts";
import type { TableInfo } from "../table-info.ts";
import { block, failOnRow } from "./convert.ts";
import { type Definition, definitionsOf } from "./definitions.ts";
import { dependenciesOf } from "./dependencies.ts";

/** Names from these schemas have no prefix, in the catalogue's SQL and in models that were read from the database. */
const SEARCH_PATH = `select format('select set_config(%L, current_setting(%1$L) || %L, true)', 'search_path',
    string_agg(', ' || quote_ident(name), '')) as sql
  from unnest((current_schemas(false))[2:]) as name having count(*) > 0`;

/** The extensions that need no superuser. A function's body may use one, and Postgres has no record of that. */
const TRUSTED_EXTENSIONS = `select 'pg_extension:' || e.oid as id, name::text
  from pg_extension as e join pg_available_extension_versions on name = extname and installed and trusted`;

/**
 * The tables and the rest of the current schema, with whatever they need from other schemas. Each object is made only
 * where it is missing, so the file locks no table of the database that it was read from.
 */
export async function baseline(
  connection: Connection,
  tables: readonly TableInfo[],
  entities: readonly Entity[],
): Promise<SqlSection[]> {
  const { rows: searchPath } = await connection.query(SEARCH_PATH, []);
  return [
    // A function's body may name a table that is made after it.
    { statements: [...searchPath.map(({ sql }) => String(sql)), "set local check_function_bodies = off"] },
    ...(await inOrder(connection, entities)).map(({ condition, sql }) => ({
      statements: [block(`begin if ${condition} then\n${sql};\nend if; end`)],
    })),
    { statements: ["set local check_function_bodies to default"] },
    { statements: tables.map(columnCheck) },
  ];
}

/** The definitions that belong in the file, each after those that it needs. */
async function inOrder(connection: Connection, entities: readonly Entity[]): Promise<Definition[]> {
  const definitions = await definitionsOf(connection);
  const needs = await dependenciesOf(connection, definitions);
  const attached = Map.groupBy(definitions, ({ table }) => table);
  const external = await externalIds(connection, entities);
  // An external table, and all that is attached to it, is taken as made already.
  const seen = new Set(
    definitions.filter(({ id, table }) => external.includes(id) || external.includes(String(table))),
  );
  const ordered: Definition[] = [];

  function add(definition: Definition, extraCondition = ""): void {
    if (seen.has(definition)) return;
    seen.add(definition);
    for (const needed of needs.get(definition) ?? []) add(needed, extraCondition);
    ordered.push({ ...definition, condition: definition.condition + extraCondition });
  }

  for (const definition of definitions) if (definition.wanted) add(definition);
  // The list grows meanwhile, as a foreign key may bring in another table.
  for (const { id } of ordered) for (const definition of attached.get(id) ?? []) add(definition);
  for (const { id, name } of (await connection.query(TRUSTED_EXTENSIONS, [])).rows) {
    const extension = definitions.find((definition) => definition.id === id);
    const isAvailable = `exists (select from pg_available_extensions where name = ${textLiteral(String(name))})`;
    if (extension) add(extension, ` and ${isAvailable}`);
  }
  return ordered;
}

async function externalIds(connection: Connection, entities: readonly Entity[]): Promise<string[]> {
  const names = entities.filter(({ external }) => external)
    .map(({ schema, table }) => `${schema ? `${quote(schema)}.` : ""}${quote(table)}`);
  const query =
    "select 'pg_class:' || to_regclass(name)::oid as id from json_array_elements_text(cast($1 as json)) as name";
  return (await connection.query(query, [JSON.stringify(names)])).rows.flatMap(({ id }) => id ? String(id) : []);
}

function columnCheck({ name, columns }: TableInfo): string {
  return failOnRow(
    `${name} does not have the columns that the migrations expect; it differs in `,
    "coalesce(expected, actual)",
    `unnest(array[${columns.map((column) => textLiteral(column.name)).join(", ")}]) as expected full join (
    select cast(attname as text) as actual from pg_attribute
    where attrelid = to_regclass(${textLiteral(quote(name))}) and attnum > 0 and not attisdropped
  ) as present on expected = actual where expected is null or actual is null`,
  );
}
