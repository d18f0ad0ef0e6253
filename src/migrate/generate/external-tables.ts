import type { Entity } from "../../core/model/entity.ts";
import { columnsOf, nameList, quote, type SchemaDialect } from "../ddl.ts";
import type { Migration } from "../files/migration.ts";

/**
 * The statements that give a scratch database a stand-in for each external table, so that the files can refer to it. A
 * table that the files make themselves, as they do if it was once theirs, gets none.
 */
export function standIns(
  entities: readonly Entity[],
  migrations: readonly Migration[],
  dialect: SchemaDialect,
): string[] {
  const created = migrations.flatMap(({ sql }) => Array.from(sql.matchAll(CREATES_TABLE), ([, name]) => nameOf(name)));
  return entities.flatMap(({ external, schema, table, fields, key, indexes }) => {
    if (!external || created.includes(table.toLowerCase()) || (schema && dialect.family === "sqlite")) return [];
    // The scratch database would lack a type of the other tool's.
    const columns = Array.from(
      fields.values(),
      ({ column, type }) =>
        `${quote(column)} ${
          dialect.columnType(type.kind === "decimal" && type.free ? type : { ...type, native: undefined })
        }`,
    );
    const uniques = [key, ...indexes.flatMap(({ unique, fields }) => unique ? [fields] : [])]
      .filter((list) => list.length > 0)
      .map((list) => `unique (${nameList(columnsOf(list))})`);
    const create = `create table if not exists ${schema ? `${quote(schema)}.` : ""}${quote(table)}`;
    return [
      ...schema ? [`create schema if not exists ${quote(schema)}`] : [],
      `${create} (${[...columns, ...uniques].join(", ")})`,
    ];
  });
}

const NAME = String.raw`(?:"(?:[^"]|"")+"|\x60[^\x60]+\x60|\[[^\]]+\]|[\p{L}\p{N}_$]+)`;
const CREATES_TABLE = new RegExp(
  String
    .raw`\b(?:create\s+(?:\w+\s+){0,2}?(?:table|view)(?:\s+if\s+not\s+exists)?|rename\s+to)\s+(?:${NAME}\.)?(${NAME})`,
  "giu",
);

function nameOf(written: string): string {
  return (/^["`[]/.test(written) ? written.slice(1, -1).replaceAll('""', '"') : written).toLowerCase();
}
