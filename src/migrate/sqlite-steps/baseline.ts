import type { Entity } from "../../core/model/entity.ts";
import type { FieldType } from "../../core/model/field-type.ts";
import { isTimestampForm } from "../../core/model/timestamps.ts";
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { compare, sameNames } from "../compare.ts";
import { HISTORY_TABLE, quote } from "../ddl.ts";
import { matchesType, mayHold, readType } from "../declared-type.ts";
import { WRANGLER_HISTORY_TABLE } from "../files/history.ts";
import { findByName } from "../generate/plan.ts";
import type { SqlSection } from "../generate/writer.ts";
import { sqliteSchema as dialect } from "../sqlite.ts";
import type { TableInfo } from "../table-info.ts";
import { columnCheck, objectsOf } from "./objects.ts";
import { readTableText } from "./table-text.ts";

/** Every table, index, view and trigger, as it was written. */
export async function baseline(
  connection: Connection,
  tables: readonly TableInfo[],
  entities: readonly Entity[],
): Promise<SqlSection[]> {
  const objects = (await objectsOf(connection)).filter(({ table }) =>
    ![HISTORY_TABLE, WRANGLER_HISTORY_TABLE].includes(table) &&
    !entities.some((entity) => entity.external && sameNames([entity.table], [table], dialect))
  );
  return objects.flatMap(({ type, name, sql }) => {
    const create = sql.replace(/^CREATE (?:UNIQUE |VIRTUAL )?\w+/, "$& IF NOT EXISTS");
    if (type !== "table" || sql.startsWith("CREATE VIRTUAL")) return { statements: [create] };
    // A table that is not listed belongs to a virtual one, which makes it.
    const table = findByName(tables, name, dialect);
    if (!table) return [];
    const entity = entities.find((one) => sameNames([one.table], [name], dialect));
    return { statements: [entity ? withTypeComments(create, table, entity) : create, columnCheck(table)] };
  });
}

/** Adds a comment to each column whose model reads it as another type, so that a later change is noticed. */
function withTypeComments(sql: string, table: TableInfo, entity: Entity): string {
  const { columns } = readTableText(sql);
  const { pairs } = compare(entity, table, dialect);
  let text = sql;
  for (const { name, position: place } of columns.toReversed()) {
    const pair = pairs.find(({ column }) => column.name === name);
    const note = pair && typeCommentFor(pair.column.declared, pair.field.type);
    if (note) text = `${text.slice(0, place.start)}${quote(name)} /* ${note} */${text.slice(place.end)}`;
  }
  return text;
}

function typeCommentFor(declared: string, type: FieldType): string | undefined {
  const found = readType(declared);
  if (!found) return undefined;
  if (type.kind === "timestamp" && found.kind === "timestamp" && !found.form) return type.form;
  if (declared.includes("/*") || matchesType(declared, type, dialect) || !mayHold(declared, type)) return undefined;
  return `holds ${type.kind === "timestamp" ? type.form : dialect.columnType(type)}`;
}

/** The type that a baseline recorded in a comment, given the column's name and type as they are written. */
export function commentedType(head: string): string | undefined {
  const note = /\/\* holds (.+?) \*\//.exec(head)?.[1];
  return isTimestampForm(note) ? `datetime /* ${note} */` : note;
}
