import type { Entity } from "../../core/model/entity.ts";
import { type FieldType, isNumeric } from "../../core/model/field-type.ts";
import { isTimestampForm } from "../../core/model/timestamps.ts";
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import type { Table } from "../catalogue.ts";
import { compare, sameNames } from "../compare.ts";
import { LEDGER, quote } from "../ddl.ts";
import { holdsType, readType } from "../declared-type.ts";
import { WRANGLER_LEDGER } from "../files/ledger.ts";
import { named } from "../generate/plan.ts";
import type { Section } from "../generate/writer.ts";
import { sqliteSchema as dialect } from "../sqlite.ts";
import { checkOfColumns, objectsOf } from "./objects.ts";
import { readTableText } from "./table-text.ts";

/** Every table, index, view and trigger, as it was written. */
export async function baseline(
  connection: Connection,
  tables: readonly Table[],
  entities: readonly Entity[],
): Promise<Section[]> {
  const objects = (await objectsOf(connection)).filter(({ table }) => ![LEDGER, WRANGLER_LEDGER].includes(table));
  return objects.flatMap(({ type, name, sql }) => {
    const create = sql.replace(/^CREATE (?:UNIQUE |VIRTUAL )?\w+/, "$& IF NOT EXISTS");
    if (type !== "table" || sql.startsWith("CREATE VIRTUAL")) return { statements: [create] };
    // A table that is not listed belongs to a virtual one, which makes it.
    const table = named(tables, name, dialect);
    if (!table) return [];
    const entity = entities.find((one) => sameNames([one.table], [name], dialect));
    return { statements: [entity ? namingTypes(create, table, entity) : create, checkOfColumns(table)] };
  });
}

/** Where a column's declaration does not say what its model reads it as, a comment does, so that a change is noticed. */
function namingTypes(sql: string, table: Table, entity: Entity): string {
  const { columns } = readTableText(sql);
  const { pairs } = compare(entity, table, dialect);
  let text = sql;
  for (const { name, place } of columns.toReversed()) {
    const pair = pairs.find(({ column }) => column.name === name);
    const note = pair && noteFor(pair.column.declared, pair.field.type);
    if (note) text = `${text.slice(0, place.start)}${quote(name)} /* ${note} */${text.slice(place.end)}`;
  }
  return text;
}

function noteFor(declared: string, type: FieldType): string | undefined {
  const found = readType(declared);
  if (!found) return undefined;
  if (type.kind === "timestamp" && found.kind === "timestamp" && !found.form) return type.form;
  // SQLite takes any word for a type, so the model of another program's table may have gone by the values.
  if (!type.loose || declared.includes("/*") || holdsType(declared, type, dialect)) return undefined;
  // These columns would turn the field's values into another type, so the model must be asking for a change.
  if (found.kind === "text" ? isNumeric(type) : type.kind === "text" && /^(?:integer|real)$/i.test(declared)) {
    return undefined;
  }
  return `holds ${type.kind === "timestamp" ? type.form : dialect.columnType(type)}`;
}

/** A column's type, given its name and type as they are written, where a baseline has noted what it holds. */
export function notedType(head: string): string | undefined {
  const note = /\/\* holds (.+?) \*\//.exec(head)?.[1];
  return isTimestampForm(note) ? `datetime /* ${note} */` : note;
}
