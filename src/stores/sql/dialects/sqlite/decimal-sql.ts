import { type DecimalType, SAFE_DIGITS } from "../../../../core/model/field-type.ts";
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

/** The sum of a stored decimal and an amount, without the error of adding doubles. */
export function roundSum(type: DecimalType, value: Sql, sum: Sql): Sql {
  const scale = sql.lit(type.scale);
  // A value with more digits than the field's scale keeps them.
  const near = sql`cast(printf(${sql.lit(`%.${SAFE_DIGITS}g`)}, ${sum}) as real)`;
  return sql`iif(round(${value}, ${scale}) = ${value}, round(${sum}, ${scale}), ${near})`;
}

/** Whether a stored value is not a whole count of units that a double holds. */
export function isMisfit(type: DecimalType, column: Sql): Sql {
  return sql`round(${column}, ${sql.lit(type.scale)}) <> ${column} or abs(${column} * 1e${
    sql.lit(type.scale)
  }) >= 1e15`;
}
