import * as v from "valibot";
import { isPlainObject } from "../support/objects.ts";
import { fromUnits } from "./decimals.ts";
import type { Field } from "./field.ts";
import { isLongDecimal, isNumeric, type Plain, ValueError } from "./field-type.ts";
import { isSchema, type SchemaPart } from "./inspect.ts";
import { configFor } from "./validate.ts";
import { toPlain, toStorable } from "./values.ts";

/** An atomic change, which the database computes from a field's current value. */
export interface Adjustment {
  readonly from: "inc" | "push" | "pull";
  readonly value: Plain;
}

/** A constraint on the result of an adjustment: a comparison for a number, or a length for a list. */
export type ValueBound =
  | { readonly operator: "gt" | "gte" | "lt" | "lte"; readonly value: Plain }
  | { readonly min: number; readonly max: number };

const COMPARISONS: Readonly<Record<string, "gt" | "gte" | "lt" | "lte" | undefined>> = {
  min_value: "gte",
  max_value: "lte",
  gt_value: "gt",
  lt_value: "lt",
};
/** Checks that the field's type makes anyway. */
const IMPLIED = ["integer", "safe_integer", "finite"];

function isList({ type, parts }: Field): boolean {
  return type.kind === "json" && parts[0].type === "array";
}

/** Whether a value for a field is such as `{ $inc: 1 }`. A JSON field that can hold an object has no operators. */
export function isAdjustment(field: Field, value: unknown): value is Record<string, unknown> {
  return (field.type.kind !== "json" || isList(field)) && isPlainObject(value) &&
    Object.keys(value).some((key) => key.startsWith("$"));
}

/** The operators that a field's type takes. */
export function adjustmentsOf(field: Field): string[] {
  const { type } = field;
  if (isList(field)) return ["$push", "$pull"];
  return isNumeric(type) && !isLongDecimal(type) && !("options" in type) ? ["$inc"] : [];
}

/** Parses a value such as `{ $inc: 1 }`. Throws a `ValueError`. */
export async function readAdjustment(field: Field, given: Record<string, unknown>): Promise<Adjustment> {
  const [[name, argument], ...more] = Object.entries(given);
  const { type } = field;
  const known = adjustmentsOf(field);
  if (more.length > 0 || !known.includes(name)) {
    throw new ValueError(`This field takes ${["a value", ...known].join(", or ")}`);
  }
  boundsOf(field);
  if (name === "$inc") return { from: "inc", value: toStorable(type, argument) };

  const [list] = field.parts;
  const items = isSchema(list) && Array.isArray(argument) && argument.length > 0
    ? await v.safeParseAsync(list, argument, configFor(argument))
    : undefined;
  if (!items?.success) throw new ValueError(items?.issues[0].message ?? `${name} takes a list of one or more items`);
  return { from: name === "$push" ? "push" : "pull", value: toPlain(type, items.output) };
}

/** The bounds of a field. Throws a `ValueError` if its schema has a step that the database could not take. */
export function boundsOf(field: Field): ValueBound[] {
  const steps = field.parts.slice(1).filter((part) => part.kind !== "metadata" && !IMPLIED.includes(part.type));
  return [...rangeOf(field), ...steps.map((part) => boundOf(field, part))];
}

function boundOf({ type }: Field, { type: name, requirement }: SchemaPart): ValueBound {
  const operator = COMPARISONS[name];
  if (operator && type.kind === "integer") return integerBound(operator, Number(requirement));
  if (operator && isNumeric(type)) return { operator, value: toPlain(type, requirement) };
  if (name === "non_empty") return { min: 1, max: Infinity };
  if (name === "min_length" || name === "max_length" || name === "length") {
    const length = Number(requirement);
    return { min: name === "max_length" ? 0 : length, max: name === "min_length" ? Infinity : length };
  }
  throw new ValueError(`This field's ${name} step needs the whole value, so send that`);
}

function integerBound(operator: "gt" | "gte" | "lt" | "lte", limit: number): ValueBound {
  const whole = operator === "gt" || operator === "lte" ? Math.floor(limit) : Math.ceil(limit);
  return { operator, value: Math.max(-Number.MAX_SAFE_INTEGER, Math.min(whole, Number.MAX_SAFE_INTEGER)) };
}

/** The range of a numeric type. Checking it also catches a stored value that is not a number. */
function rangeOf({ type }: Field): ValueBound[] {
  if (!isNumeric(type)) return [];
  const most = type.kind === "decimal"
    ? Number(fromUnits(10n ** BigInt(type.precision) - 1n, type.scale))
    : type.kind === "bigint" || type.wide
    ? "9223372036854775807"
    : type.kind === "integer"
    ? Number.MAX_SAFE_INTEGER
    : Number.MAX_VALUE;
  return [{ operator: "gte", value: typeof most === "string" ? `-${most}` : -most }, { operator: "lte", value: most }];
}
