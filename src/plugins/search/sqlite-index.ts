import type { Entity } from "../../core/model/entity.ts";
import type { PluginDialect, SchemaObjectOptions } from "../../core/store/plugin-schema.ts";
import { type AliasedTable, columnOf, type Scope, tuple } from "../../stores/sql/compiler/scope.ts";
import { type Sql, sql } from "../../stores/sql/compiler/sql.ts";
import { CHECKSUM_LENGTH, objectName, type SearchField, searchFieldsOf } from "./fields.ts";
import type { SearchTerm } from "./terms.ts";

const indexName = ({ table }: Entity): string => objectName(table, "index");

/** FTS5 numbers its rows. VACUUM may change a plain rowid, so any key but one integer gets its number from a table. */
function numbersName({ table, key: [{ type }, ...others] }: Entity): string | undefined {
  return others.length === 0 && type.kind === "integer" && !type.loose ? undefined : objectName(table, "keys");
}

/** The triggers that clear a field's tokens when other SQL changes its text. */
export function sqliteClearing(entity: Entity, { quote }: PluginDialect): SchemaObjectOptions[] {
  const table = quote(entity.table);
  const isRow = entity.key.map(({ column }) => `${quote(column)} = new.${quote(column)}`).join(" and ");
  return searchFieldsOf(entity).map(({ field, tokens }) => {
    const [text, stored] = [field.column, tokens.column].map(quote);
    return {
      kind: "trigger",
      name: objectName(entity.table, "clear", field.column),
      definition: `after update of ${text} on ${table}
when new.${text} is not old.${text} collate binary and new.${stored} = old.${stored} begin
  update ${table} set ${stored} = null where ${isRow};
end`,
    };
  });
}

/**
 * The FTS5 table, and the triggers that copy the tokens into it. It keeps its own copy of them: a table with external
 * content is corrupted by REPLACE, which fires no delete trigger.
 */
export function sqliteIndex(entity: Entity, { quote }: PluginDialect): SchemaObjectOptions[] {
  const [table, index] = [entity.table, indexName(entity)].map(quote);
  const numbers = numbersName(entity);
  const key = entity.key.map(({ column }) => quote(column));
  const keyCopy = key.map((_, i) => `k${i}`).join(", ");
  const stored = searchFieldsOf(entity).map(({ tokens }) => quote(tokens.column));
  const columns = stored.map((_, i) => `c${i}`).join(", ");

  // The plus takes away a column's affinity, which would keep the index of the copies from being used.
  const numberRow = (row: string): string =>
    `from ${quote(numbers ?? "")} where ${key.map((column, i) => `k${i} = +${row}.${column}`).join(" and ")}`;
  const numberOf = (row: string): string => numbers ? `(select id ${numberRow(row)})` : `${row}.${key[0]}`;
  const words = stored.map((column) => `substr(${column}, ${CHECKSUM_LENGTH + 1})`).join(", ");
  const copyRows = `insert into ${index} (rowid, ${columns}) select ${numberOf(table)}, ${words} from ${table}`;
  const numberRows = numbers && `insert into ${quote(numbers)} (${keyCopy}) select ${key.join(", ")} from ${table}`;

  const remove = (row: string): string[] => [
    `delete from ${index} where rowid = ${numberOf(row)}`,
    ...numbers ? [`delete ${numberRow(row)}`] : [],
  ];
  // The tokens are read from the table, as another trigger may have cleared them since `new` was made.
  const isNew = ` where ${key.map((column) => `${column} = new.${column}`).join(" and ")}`;
  const add = [...remove("new"), ...numberRows ? [numberRows + isNew] : [], copyRows + isNew];
  const watched = [...key, ...stored];
  const hasChanged = watched.map((column) => `new.${column} is not old.${column}`).join(" or ");
  const trigger = (name: string, event: string, body: readonly string[]): SchemaObjectOptions => ({
    kind: "trigger",
    name: objectName(entity.table, name),
    definition: `after ${event} begin\n${body.map((statement) => `  ${statement};\n`).join("")}end`,
  });

  const numbersTable: SchemaObjectOptions[] = numbers && numberRows
    ? [{
      kind: "table",
      name: numbers,
      definition: `(id integer primary key, ${keyCopy}, unique (${keyCopy}))`,
      fill: [numberRows],
      derived: true,
    }]
    : [];
  return [
    ...numbersTable,
    {
      kind: "table",
      name: indexName(entity),
      definition: `using fts5(${columns}, tokenize = 'ascii', columnsize = 0)`,
      fill: [`${copyRows} where ${stored.map((column) => `${column} is not null`).join(" or ")}`],
      derived: true,
    },
    trigger("insert", `insert on ${table}`, add),
    trigger("update", `update of ${watched.join(", ")} on ${table}\nwhen ${hasChanged}`, [...remove("old"), ...add]),
    trigger("delete", `delete on ${table}`, remove("old")),
  ];
}

/** The FTS5 query for some terms. Tokens hold no quotes, so none can end its string. */
export function sqliteQuery(fields: readonly SearchField[], terms: readonly SearchTerm[]): string {
  const phrases = terms.map(({ tokens, isPrefix }) => `"${tokens.join(" ")}"${isPrefix ? "*" : ""}`);
  return `{${fields.map(({ position }) => `c${position}`).join(" ")}} : (${phrases.join(" AND ")})`;
}

/** The entries of the FTS5 table that a {@link sqliteQuery} finds, as they follow `from`. */
function sqliteEntries(entity: Entity, query: Sql): Sql {
  const index = sql.id(indexName(entity));
  return sql`${index} where ${index} match ${query}`;
}

/**
 * The same, without the entries of rows that are gone. A row that REPLACE deletes for the sake of a unique index fires no
 * trigger, so the rows are looked up if the table has such an index.
 */
export function sqliteLiveEntries(entity: Entity, query: Sql): Sql {
  const [table, entry] = [sql.id(entity.table), sql.id(indexName(entity), "rowid")];
  const numbers = numbersName(entity);
  const key = tuple(entity.key.map(({ column }) => sql.id(entity.table, column)));
  const wanted = numbers
    ? sql`(select ${keyCopies(entity)} from ${sql.id(numbers)} where id = ${entry})`
    : sql`(${entry})`;
  const uniqueIndexes = sql`select 1 from pragma_index_list(${
    sql.lit(entity.table)
  }) where "unique" and origin <> 'pk'`;
  return sql`${sqliteEntries(entity, query)}
    and (not exists (${uniqueIndexes}) or exists (select 1 from ${table} where ${key} in ${wanted}))`;
}

function keyCopies({ key }: Entity): Sql {
  return sql.raw(key.map((_, i) => `k${i}`).join(", "));
}

/** Whether the FTS5 table finds a row by a {@link sqliteQuery}. */
export function sqliteMatch({ dialect }: Scope, table: AliasedTable, query: Sql): Sql {
  const { entity } = table;
  const numbers = numbersName(entity);
  const found = sql`select rowid from ${sqliteEntries(entity, query)}`;
  const keys = numbers ? sql`select ${keyCopies(entity)} from ${sql.id(numbers)} where id in (${found})` : found;
  return sql`unlikely(${tuple(entity.key.map((field) => columnOf(table, field)))} in (${dialect.subquery(keys)}))`;
}
