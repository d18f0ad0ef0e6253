import { fromUnits } from "../../../../core/model/decimals.ts";
import { type DecimalType, type FieldType, isLongDecimal, SAFE_DIGITS } from "../../../../core/model/field-type.ts";
import { type Sql, sql } from "../../compiler/sql.ts";

// SQLite has only 64-bit integers and doubles. Exact numbers are therefore sorted and added in groups of digits.
export const DIGITS = 9;
export const BASE: number = 10 ** DIGITS;

/** The SQL that only decimals need, from `decimal-sql.ts`. Only `decimal` imports it. */
export interface DecimalSql {
  groupsOf(type: DecimalType, value: Sql): Sql[];
  orderKey(type: DecimalType, value: Sql): Sql;
  roundSum(type: DecimalType, value: Sql, sum: Sql): Sql;
  isMisfit(type: DecimalType, column: Sql): Sql;
  extremeDecimal(name: "min" | "max", type: DecimalType, value: Sql): Sql;
}

/** The SQL that a decimal type has brought with it. */
export function decimalSql(type: DecimalType): DecimalSql {
  return type as DecimalType & DecimalSql;
}

/** The sums of each group of digits. None overflows below nine billion rows. */
export function sumParts(type: FieldType, column: Sql): Sql[] {
  if (type.kind === "number") return [type.loose ? sql`total(${column})` : sql`sum(${column})`];
  const units = type.kind === "decimal" ? sql`cast(round(${column} * 1e${sql.lit(type.scale)}) as integer)` : column;
  const groups = type.kind === "decimal" && isLongDecimal(type)
    ? decimalSql(type).groupsOf(type, column)
    : [sql`${units} / ${sql.lit(BASE)}`, sql`${units} % ${sql.lit(BASE)}`];
  const exact = groups.map((group) => sql`cast(sum(${group}) as text)`);
  if (!type.loose || isLongDecimal(type)) return exact;
  const misfit = type.kind === "decimal"
    ? decimalSql(type).isMisfit(type, column)
    : sql`typeof(${column}) not in ('integer', 'null')`;
  // One value that is not a whole count of units makes it a sum of floats, as in SQLite itself.
  return [...exact, sql`iif(max(${misfit}), total(${column}), null)`];
}

/** A multiple of the base that makes any sum of four billion groups positive, as `/` and `%` round towards zero. */
const SHIFT = 4 * BASE;

/** Terms that order exact sums, which are their parts with the carries added, and the same sum as a double. */
export function sumOrder(type: FieldType, column: Sql): { exact: Sql[]; near: Sql } {
  const parts = sumParts(type, column);
  const inexact = type.loose && !isLongDecimal(type) ? parts.pop() : undefined;
  const [base, shift] = [sql.lit(BASE), sql.lit(BigInt(SHIFT) * BigInt(BASE))];
  const sums = parts.map((part) => sql`cast(${part} as integer)`);
  const exact: Sql[] = [];
  let carry = sql`0`;
  for (const sum of sums.slice(1).reverse()) {
    exact.unshift(sql`(${carry} + ${sum} + ${shift}) % ${base}`);
    carry = sql`(${carry} + ${sum} + ${shift}) / ${base} - ${sql.lit(SHIFT)}`;
  }
  const units = sums.reduce((high, low) => sql`(${high} * 1e${sql.lit(DIGITS)} + ${low})`, sql`0`);
  const near = sql`${units} / 1e${sql.lit(type.kind === "decimal" ? type.scale : 0)}`;
  return { exact: [sql`${carry} + ${sums[0]}`, ...exact], near: inexact ? sql`coalesce(${inexact}, ${near})` : near };
}

/** Puts the sums of {@link sumParts} together. */
export function joinSum(type: FieldType, parts: readonly unknown[]): string {
  if (type.loose && !isLongDecimal(type)) {
    const inexact = parts.at(-1);
    if (inexact === null) return joinSum({ ...type, loose: undefined }, parts.slice(0, -1));
    if (typeof inexact !== "number" || !Number.isFinite(inexact)) return String(inexact);
    return inexact.toLocaleString("en-US", { useGrouping: false, maximumSignificantDigits: SAFE_DIGITS });
  }
  const units = parts.reduce<bigint>((sum, part) => sum * BigInt(BASE) + BigInt(String(part)), 0n);
  return fromUnits(units, type.kind === "decimal" ? type.scale : 0);
}
