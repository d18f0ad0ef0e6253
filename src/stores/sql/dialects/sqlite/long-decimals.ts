import type { DecimalType } from "../../../../core/model/field-type.ts";
import { type Sql, sql } from "../../compiler/sql.ts";
import { BASE, DIGITS } from "./decimals.ts";

/** The digits of a long decimal, which is stored as text, as signed integers with the most significant first. */
export function groupsOf({ precision }: DecimalType, value: Sql): Sql[] {
  const count = Math.ceil(precision / DIGITS);
  const digits = sql`replace(ltrim(${value}, '-'), '.', '')`;
  const sign = sql`(1 - 2 * (substr(${value}, 1, 1) = '-'))`;
  return Array.from({ length: count }, (_, i) => {
    const group = sql`substr(${digits}, ${sql.lit((i - count) * DIGITS)}, ${sql.lit(DIGITS)})`;
    return sql`${sign} * cast(${group} as integer)`;
  });
}

/** A sort key for a long decimal. Each group of digits is offset to a positive number of fixed length. */
export function orderKey(type: DecimalType, value: Sql): Sql {
  return sql`(${sql.join(groupsOf(type, value).map((group) => sql`(${sql.lit(2 * BASE)} + ${group})`), sql` || `)})`;
}

/** The least or greatest long decimal: each is put behind its order key, which is cut off again afterwards. */
export function extremeDecimal(name: "min" | "max", type: DecimalType, value: Sql): Sql {
  const keyLength = Math.ceil(type.precision / DIGITS) * (DIGITS + 1);
  return sql`substr(${sql.raw(name)}(${orderKey(type, value)} || ${value}), ${sql.lit(keyLength + 1)})`;
}
