import type { FieldType } from "../../core/model/field-type.ts";
import { keptLength } from "../../core/model/timestamps.ts";
import { POSTGRES_TYPES } from "../../stores/sql/dialects/postgres/codec.ts";
import { quote, textLiteral } from "../ddl.ts";
import { type DeclaredType, typeName } from "../declared-type.ts";
import { formOf, isTemporal, withinRange } from "../generate/conversions.ts";

const UNITS: Readonly<Record<number, string>> = { 10: "day", 16: "minute", 19: "second", 23: "milliseconds" };

/** An expression that converts a value to another type, whatever the session's time zone. */
export function convert(from: DeclaredType, to: DeclaredType, value: string): string {
  const cast = (expression: string, type: string): string => `cast(${expression} as ${type})`;
  if (to.kind === "text" && isTemporal(from)) {
    if (from.kind === "date") return `to_char(${cast(value, "timestamp")}, 'YYYY-MM-DD')`;
    const fraction = keptLength(formOf(to, from)) > 23 ? "US" : "MS";
    return `to_char(${value} at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.${fraction}"Z"')`;
  }
  if (to.kind === "timestamp") {
    const instant = from.kind === "date" ? `${cast(value, "timestamp")} at time zone 'UTC'` : value;
    const unit = UNITS[keptLength(formOf(to, from))] ?? "microseconds";
    return `date_trunc('${unit}', ${cast(instant, "timestamptz")}, 'UTC')`;
  }
  if (from.kind === "timestamp") return cast(`${value} at time zone 'UTC'`, "date");
  if (to.kind === "decimal") return `round(${cast(value, "numeric")}, ${to.scale})`;
  const byInteger = [from.kind, to.kind].includes("boolean") && ![from.kind, to.kind].includes("text");
  return cast(byInteger ? cast(value, "integer") : value, POSTGRES_TYPES[to.kind]);
}

/** A statement that fails if converting the column would change one of its values. */
export function conversionCheck(table: string, column: string, from: DeclaredType, to: FieldType): string[] {
  // Text can store any value, and the other two casts reject invalid input.
  if (["text", "json", "uuid"].includes(to.kind)) return [];
  const value = quote(column);
  const converted = convert(from, to, value);
  const conditions = [`${convert(to, from, converted)} = ${value}`, withinRange(to, converted)];
  return [failOnRow(
    `${table}.${column} holds a value that ${typeName(to)} cannot hold exactly: `,
    value,
    `${quote(table)} where not (${conditions.filter(Boolean).join(" and ")})`,
  )];
}

/** A statement that fails if a query gives a row, with a message and then that row's `value`. */
export function failOnRow(message: string, value: string, from: string): string {
  // Without the directive, a column that is called "found" would be ambiguous.
  return block(`#variable_conflict use_column
<<restmill>> declare misfit text; begin
  select ${value} into restmill.misfit from ${from} limit 1;
  if found then raise exception '%', ${textLiteral(message)} || restmill.misfit; end if;
end`);
}

/** A statement that runs procedural code. */
export function block(body: string): string {
  let tag = "$$";
  while (body.includes(tag)) tag = `$x${tag.slice(1)}`;
  return `do ${tag} ${body} ${tag}`;
}
