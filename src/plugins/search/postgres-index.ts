// One tsvector holds the tokens of all fields, each after its field's position, as in `0:creme`. It has no word
// positions, since Postgres drops those in long text. A phrase is checked against the columns of tokens instead.
import type { Entity } from "../../core/model/entity.ts";
import type { PluginDialect, SchemaObjectOptions } from "../../core/store/plugin-schema.ts";
import type { AliasedTable } from "../../stores/sql/compiler/scope.ts";
import { type Sql, sql } from "../../stores/sql/compiler/sql.ts";
import { CHECKSUM_LENGTH, objectName, type SearchField, searchFieldsOf } from "./fields.ts";
import type { SearchTerm } from "./terms.ts";

const VECTOR = "restmill_search";

/** A tsvector holds 1 MB, and the positions of the fields can double the size of the tokens. */
const MAX_TOKEN_BYTES = 500_000;

/** The only lexeme of a row with more tokens than that. Every search finds it, and then scans its tokens. */
const TOO_LONG = "!";
/** The most that such a tsvector takes. It is the cheapest way to tell one, and any other that small is soon scanned. */
const TOO_LONG_BYTES = 16;

/** The tsvector and its GIN index, with the trigger that sets it and that clears tokens when other SQL changes text. */
export function postgresIndex(entity: Entity, { quote }: PluginDialect): SchemaObjectOptions[] {
  const table = quote(entity.table);
  const fields = searchFieldsOf(entity).map(({ field, tokens }) => [field.column, tokens.column].map(quote));
  const stored = fields.map(([, tokens]) => tokens);

  function vectorOf(row: string): string {
    const bytes = stored.map((column) => `coalesce(octet_length(${row}.${column}), 0)`).join(" + ");
    const lexemes = stored.map((column, i) =>
      `replace(rtrim(substr(${row}.${column}, ${CHECKSUM_LENGTH + 1})), ' ', ' ${i}:')`
    );
    return `array_to_tsvector(string_to_array(case when ${bytes} > ${MAX_TOKEN_BYTES} then '${TOO_LONG}'
    else ltrim(concat(${lexemes.join(", ")})) end, ' '))`;
  }

  const clearing = fields.map(([text, tokens]) =>
    `  if new.${tokens} = old.${tokens} and new.${text} is distinct from old.${text} then new.${tokens} := null; end if;\n`
  );
  const body = `\nbegin\n${clearing.join("")}  new.${VECTOR} := ${vectorOf("new")};\n  return new;\nend\n`;
  const hasTokens = stored.map((column) => `${column} is not null`).join(" or ");
  const name = objectName(entity.table, "write");
  return [
    {
      kind: "column",
      name: VECTOR,
      definition: "tsvector",
      fill: [`update ${table} set ${VECTOR} = ${vectorOf(table)} where ${hasTokens}`],
      derived: true,
    },
    // With fastupdate, every search would scan the list of recent writes.
    {
      kind: "index",
      name: objectName(entity.table, "index"),
      definition: `using gin (${VECTOR}) with (fastupdate = off)`,
    },
    { kind: "function", name, definition: `() returns trigger language plpgsql as $restmill$${body}$restmill$` },
    {
      kind: "trigger",
      name,
      definition: `before insert or update of ${fields.flat().join(", ")} on ${table}
for each row execute function ${quote(name)}()`,
    },
  ];
}

/** The tsquery for the rows that have each token of some terms. Tokens hold no quotes or backslashes. */
export function postgresQuery(fields: readonly SearchField[], terms: readonly SearchTerm[]): string {
  const all = terms.flatMap(({ tokens, isPrefix }) =>
    tokens.map((token) =>
      `(${fields.map(({ position }) => `'${position}:${token}'${isPrefix ? ":*" : ""}`).join("|")})`
    )
  );
  return `${all.join("&")}|'${TOO_LONG}'`;
}

/** Whether a row passes a {@link postgresQuery}, and the exact test `scan` if that query cannot decide. */
export function postgresMatch({ alias }: AliasedTable, query: Sql, scan: Sql, hasPhrase: boolean): Sql {
  const vector = sql.id(alias, VECTOR);
  const needsScan = hasPhrase ? sql`true` : sql`pg_column_size(${vector}) <= ${sql.lit(TOO_LONG_BYTES)}`;
  // The planner takes any prefix for a common one, and would read the table in sorted order in the hope of soon filling
  // a page. It expects few rows to pass an `is null`, so two of those make it prefer the index.
  const unless = (test: Sql): Sql => sql`case when ${test} then 1 end is null`;
  const isExact = unless(sql`${needsScan} and (${scan}) is not true`);
  return sql`(${vector} @@ cast(${query} as tsquery) and ${isExact} and ${unless(sql`${vector} is null`)})`;
}
