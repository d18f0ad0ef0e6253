import type { Entity } from "../../model/entity.ts";
import type { Connection } from "../../sql/driver.ts";
import type { Table } from "../catalogue.ts";
import { compare, sameNames } from "../compare.ts";
import { LEDGER, quote } from "../ddl.ts";
import { readType } from "../declared-type.ts";
import { WRANGLER_LEDGER } from "../files/ledger.ts";
import { named } from "../generate/plan.ts";
import type { Section } from "../generate/writer.ts";
import { sqliteSchema as flavour } from "../sqlite.ts";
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
    const table = named(tables, name, flavour);
    if (!table) return [];
    const entity = entities.find((one) => sameNames([one.table], [name], flavour));
    return { statements: [entity ? namingForms(create, table, entity) : create, checkOfColumns(table)] };
  });
}

/** A timestamp column that does not name its form is given the model's, so that a later change is noticed. */
function namingForms(sql: string, table: Table, entity: Entity): string {
  const { columns } = readTableText(sql);
  const { pairs } = compare(entity, table, flavour);
  let text = sql;
  for (const { name, place } of columns.toReversed()) {
    const pair = pairs.find(({ column }) => column.name === name);
    const found = pair && readType(pair.column.declared);
    if (pair?.field.type.kind !== "timestamp" || found?.kind !== "timestamp" || found.form) continue;
    text = `${text.slice(0, place.start)}${quote(name)} /* ${pair.field.type.form} */${text.slice(place.end)}`;
  }
  return text;
}
