import type { Entity } from "../../../../core/model/entity.ts";
import type { Field } from "../../../../core/model/field.ts";
import type { FieldType } from "../../../../core/model/field-type.ts";
import type { SqlDialect } from "../../compiler/dialect.ts";
import type { Connection } from "../../compiler/driver.ts";
import { type Sql, sql, textOf } from "../../compiler/sql.ts";

/** A field that SQLite can store as a number or as text. */
export interface FormedField {
  readonly entity: Entity;
  readonly field: Field;
  /** Which of the two its model says. */
  readonly isNumber: boolean;
}

/** How many of a table's first rows are looked at. */
const SAMPLE_ROWS = 20;
/** D1 allows 100 columns in a result. */
const COLUMNS_PER_QUERY = 50;

const DECLARED_TYPES = `select f.key as n, lower(c.type) as declared
  from json_each(?1) as f, pragma_table_xinfo(f.value ->> 0) as c where lower(c.name) = lower(f.value ->> 1)`;

/** The timestamps and booleans of some models that are declared to have one form. */
export function formedFields(entities: readonly Entity[]): FormedField[] {
  return entities.flatMap((entity) =>
    [...entity.fields.values()].flatMap((field) => {
      const { type } = field;
      if ((type.kind !== "timestamp" && type.kind !== "boolean") || type.mixed) return [];
      return { entity, field, isNumber: type.kind === "boolean" ? !type.words : type.form.startsWith("unix") };
    })
  );
}

/** The fields whose columns hold numbers where the model says text, or text where it says numbers. */
export async function findContradicted(connection: Connection, fields: readonly FormedField[]): Promise<FormedField[]> {
  const names = JSON.stringify(fields.map(({ entity, field }) => [entity.table, field.column]));
  const present = await connection.rows(DECLARED_TYPES, [names]);
  const contradicted: FormedField[] = [];
  for (let start = 0; start < present.length; start += COLUMNS_PER_QUERY) {
    const group = present.slice(start, start + COLUMNS_PER_QUERY)
      .map(([position, declared]) => ({ ...fields[Number(position)], declared: String(declared) }));
    const shares = await sample(connection, group);
    contradicted.push(...group.filter(({ field, isNumber, declared }, i) => {
      if (shares[i] !== null) return shares[i] === (isNumber ? 0 : 1);
      // With no value to go by, the column's declared type decides.
      return field.type.kind === "timestamp" && (isNumber ? /char|text/ : /int/).test(declared);
    }));
  }
  return contradicted;
}

async function sample(connection: Connection, fields: readonly FormedField[]): Promise<readonly unknown[]> {
  const columns = fields.map((each, i) => sql`${shareOfNumbers(each)} as ${sql.id(`c${i}`)}`);
  try {
    return (await connection.rows(textOf(sql`select ${sql.join(columns)}`, String), []))[0];
  } catch {
    // A view may fail when it is read. The request that reads it will say so.
    return [];
  }
}

/** From 0 to 1, or null where there is no value. A text column keeps a boolean's 1 and 0 as text. */
function shareOfNumbers({ entity, field }: FormedField): Sql {
  const first = sql`select ${sql.id(field.column)} as v from ${sql.id(entity.table)} limit ${sql.lit(SAMPLE_ROWS)}`;
  return sql`(select avg(typeof(v) in ('integer', 'real') or v in ('0', '1')) from (${first}) where v is not null)`;
}

/** Says what is wrong with a contradicted field, and how to fix it. */
export function describeContradiction({ entity, field, isNumber }: FormedField): string {
  const [declared, found] = isNumber ? ["a number", "text"] : ["text", "numbers"];
  const fix = field.type.kind === "boolean"
    ? isNumber ? 'boolean({ storedAs: "t/f" }), with its own words' : "v.boolean()"
    : `timestamp({ storedAs: ${isNumber ? '"YYYY-MM-DD HH:mm:ss"' : '"unix-ms"'} }), or the form that it has`;
  return `${entity.name} cannot be written: its model stores ${field.name} as ${declared}, but the column holds ${found}. ` +
    `Declare it as ${fix}`;
}

/** A dialect that compares the values of some fields by their meaning, whatever form each is stored in. */
export function comparingByMeaning(dialect: SqlDialect, fields: readonly FormedField[]): SqlDialect {
  const mixed = new Map(fields.map(({ field: { type } }): [FieldType, FieldType] => {
    return [type, type.kind === "timestamp" || type.kind === "boolean" ? { ...type, mixed: true } : type];
  }));
  const typeFor = (type: FieldType): FieldType => mixed.get(type) ?? type;
  return {
    ...dialect,
    normalize: (type, column) => dialect.normalize(typeFor(type), column),
    normalizedType: (type) => dialect.normalizedType(typeFor(type)),
    decoder: (type) => dialect.decoder(typeFor(type)),
    cursorValue: (type, ...rest) => dialect.cursorValue(typeFor(type), ...rest),
  };
}
