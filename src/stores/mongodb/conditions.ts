// Tests of one value, in the query language wherever it can express them, since only that uses indexes.
import type { Document } from "mongodb";
import type { Json } from "../../core/mod.ts";
import type { Extended, Field } from "../custom/mod.ts";
import { driver } from "./driver.ts";
import { unsupported } from "./errors.ts";
import { scalarExpression } from "./expressions.ts";
import { typedFormOf } from "./json.ts";
import { isObjectId, OBJECT_ID } from "./object-id.ts";
import { regexPattern, textPattern } from "./patterns.ts";
import { encode, isTooFine, ordered } from "./values.ts";

/** A filter that tests one operand. */
export type OperandFilter = Extract<Extended.Filter, { operand: Extended.Operand }>;

/** A condition that no document passes. */
export const NO_DOCUMENT: Document = { _id: { $in: [] } };

/** The condition for a filter whose operand is at a path of the document. */
export function conditionAt(path: string, filter: OperandFilter): Document {
  const { field } = filter.operand;
  const value = `$${path}`;
  switch (filter.type) {
    case "null":
      // A condition on an array is also applied to each of its items.
      return { [path]: field.type.kind === "json" ? { $eq: null, $not: { $type: "array" } } : null };
    case "compare":
      return comparison(path, field, filter.operator, filter.value);
    case "in": {
      const values = filter.values.filter((each) => each !== null && !isTooFine(field, each));
      return { [path]: { $in: values.flatMap((each) => storedFormsOf(field, each)) } };
    }
    case "text":
      if (isObjectId(field.type)) return matching(value, textPattern(filter));
      if (filter.operator === "equals" && !filter.swaps) return { [path]: { $eq: filter.text } };
      return { [path]: { $regex: textPattern(filter) } };
    case "regex":
      // Where a match takes too many steps, this fails, while `$regex` would quietly leave the document out.
      return matching(value, regexPattern(filter.pattern));
    case "length": {
      const size = { $size: value };
      const fits = { $and: [{ $gte: [size, filter.min] }, { $lte: [size, filter.max] }] };
      return { $expr: { $cond: [{ $isArray: value }, fits, false] } };
    }
    case "has": {
      const items = { $map: { input: value, in: scalarExpression("$$this") } };
      const wanted = { $literal: filter.values };
      const has = filter.all
        ? { $setIsSubset: [wanted, items] }
        : { $gt: [{ $size: { $setIntersection: [wanted, items] } }, 0] };
      return { $expr: { $cond: [{ $isArray: value }, has, false] } };
    }
    default:
      return unsupported(filter);
  }
}

function matching(value: string, pattern: string): Document {
  const input = { $convert: { input: value, to: "string", onError: null } };
  return { $expr: { $regexMatch: { input, regex: { $literal: pattern } } } };
}

/** A UUID is written as text, and another program may have written it as binary data. */
function storedFormsOf(field: Field, value: Json): unknown[] {
  const isUuid = field.type.kind === "uuid" && driver.UUID.isValid(String(value));
  return isUuid ? [value, new driver.UUID(String(value))] : [encode(field, value)];
}

function comparison(path: string, field: Field, operator: string, value: Json): Document {
  if (operator !== "eq" && field.type.kind === "bytes") {
    const [stored, given] = [ordered(field, `$${path}`), ordered(field, { $literal: encode(field, value) })];
    return { [path]: { $type: "binData" }, $expr: { [`$${operator}`]: [stored, given] } };
  }
  if (operator === "eq" && field.type.kind === "uuid") return { [path]: { $in: storedFormsOf(field, value) } };
  const isBetween = isTooFine(field, value) || (isObjectId(field.type) && !OBJECT_ID.test(String(value)));
  if (!isBetween) return { [path]: { [`$${operator}`]: encode(field, value) } };
  if (operator === "eq") return NO_DOCUMENT;

  const isAbove = operator.startsWith("gt");
  const below = isObjectId(field.type) ? objectIdBelow(String(value)) : encode(field, value);
  if (below === undefined) return isAbove ? { [path]: { $ne: null } } : NO_DOCUMENT;
  return { [path]: { [isAbove ? "$gt" : "$lte"]: below } };
}

/** The greatest ObjectId whose digits sort before some other text. */
function objectIdBelow(text: string): unknown {
  const digitsOf = (id: bigint): string => id.toString(16).padStart(24, "0");
  if (digitsOf(0n) > text) return undefined;
  let id = 0n;
  for (let bit = 1n << 95n; bit > 0n; bit >>= 1n) if (digitsOf(id | bit) < text) id |= bit;
  return new driver.ObjectId(digitsOf(id));
}

/** A condition that an index can serve, and that passes at least the documents whose JSON passes a filter. */
export function looseConditionAt(path: string, filter: OperandFilter): Document | undefined {
  const anyOf = (values: readonly Json[]): Document => ({
    [path]: { $in: values.flatMap((value) => [value, typeof value === "string" && typedFormOf(value) || value]) },
  });
  if (filter.type === "in" || (filter.type === "has" && filter.values.length > 0)) return anyOf(filter.values);
  if (filter.type !== "compare") return undefined;
  if (filter.operator === "eq") return anyOf([filter.value]);
  return typeof filter.value === "number" ? { [path]: { [`$${filter.operator}`]: filter.value } } : undefined;
}
