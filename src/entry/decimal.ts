import * as v from "valibot";
import { DECIMAL_METHODS } from "../core/model/decimal-type.ts";
import { type DecimalType, SAFE_DIGITS } from "../core/model/field-type.ts";
import { type Marked, marked } from "../core/model/shorthands.ts";
import type { DecimalSql } from "../stores/sql/dialects/sqlite/decimals.ts";
import { extremeDecimal, groupsOf, isMisfit, orderKey, roundSum } from "../stores/sql/dialects/sqlite/decimal-sql.ts";

/** It is not exported, so that the declaration of a user's model can spell it out. */
type DecimalMetadata = { readonly type: { readonly kind: "decimal" } };

/** The type of {@link decimal}'s values: numbers up to 15 digits, strings beyond. */
export type DecimalSchema<Precision extends number> = number extends Precision ? v.GenericSchema<number | string>
  : Precision extends 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9 | 10 | 11 | 12 | 13 | 14 | 15 ? v.NumberSchema<undefined>
  : v.StringSchema<undefined>;

/**
 * An exact number of `precision` digits, `scale` of them after the point. It is a number up to 15 digits and a string
 * beyond, in code and on the wire. A value with more digits is refused, never rounded.
 */
export function decimal<const Precision extends number>(
  precision: Precision,
  scale: number,
): Marked<DecimalSchema<Precision>, DecimalMetadata>;
/** An exact number of any digits, as a string: Postgres's `numeric` with no precision. SQLite and D1 have none. */
export function decimal(): Marked<v.StringSchema<undefined>, DecimalMetadata>;
export function decimal(...digits: number[]): unknown {
  const [precision, scale] = digits;
  // The type carries its own code, so that a bundle without a decimal has none of it.
  const type: DecimalType & DecimalSql = {
    kind: "decimal",
    ...digits.length === 0 ? ANY_DIGITS : { precision, scale },
    ...DECIMAL_METHODS,
    groupsOf,
    orderKey,
    extremeDecimal,
    roundSum,
    isMisfit,
  };
  return marked(type.precision > SAFE_DIGITS ? v.string() : v.number(), { type });
}

const ANY_DIGITS = { precision: Infinity, scale: 0, free: true, native: "numeric" } as const;
