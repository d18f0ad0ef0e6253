// Aggregation expressions for the operands that are computed from another value.
import type { Document } from "mongodb";
import type { Extended, Field } from "../custom/mod.ts";
import { bucketExpression } from "./buckets.ts";
import { unsupported } from "./errors.ts";
import { storedKey } from "./json.ts";

const typeIsOneOf = (value: unknown, types: readonly string[]): Document => ({ $in: [{ $type: value }, types] });

const BSON_TYPES: Readonly<Record<string, readonly string[]>> = {
  text: ["string"],
  number: ["int", "long", "double", "decimal"],
  boolean: ["bool"],
};

/** Gives a value a name, so that an expression can use it several times and still compute it once. */
function using(value: unknown, expression: (name: string) => unknown): Document {
  return { $let: { vars: { value }, in: expression("$$value") } };
}

/** A value within JSON as callers read it, where an ObjectId or a date is text. */
export function scalarExpression(value: string): Document {
  return { $cond: [typeIsOneOf(value, ["objectId", "date"]), { $toString: value }, value] };
}

/** The expression for a derived operand, of the type of `field`, given that of the operand that it is computed from. */
export function derivedExpression(
  derived: Exclude<Extended.Derivation, { kind: "count" | "rank" }>,
  field: Field,
  source: unknown,
): unknown {
  const unlessNull = (compute: (value: string) => unknown): Document =>
    using({ $ifNull: [source, null] }, (value) => ({ $cond: [{ $eq: [value, null] }, null, compute(value)] }));
  switch (derived.kind) {
    case "lowercase":
      return unlessNull((value) => ({ $toLower: { $convert: { input: value, to: "string", onError: "" } } }));
    case "position": {
      const { type } = derived.of.field;
      const options = "options" in type && type.options || [];
      return unlessNull((value) =>
        using({ $indexOfArray: [{ $literal: options }, value] }, (at) => ({
          $cond: [{ $lt: [at, 0] }, options.length, at],
        }))
      );
    }
    case "member": {
      const member = using(memberAt(source, derived.keys), (value) => ({ $first: value }));
      if (field.type.kind === "json") return member;
      const types = BSON_TYPES[field.type.kind] ?? [];
      return using(using(member, scalarExpression), (value) => ({ $cond: [typeIsOneOf(value, types), value, null] }));
    }
    case "presence":
      return { $cond: [{ $eq: [{ $size: memberAt(source, derived.keys) }, 0] }, null, true] };
    case "bucket":
      return unlessNull((value) => bucketExpression(value, derived));
    default:
      return unsupported(derived);
  }
}

/** A list of the member at the end of some keys, which is empty if it is missing. A path would also go into arrays. */
function memberAt(json: unknown, keys: readonly string[]): Document {
  const member = { $getField: { field: "$$this", input: { $first: "$$value" } } };
  const isFound = {
    $cond: [typeIsOneOf({ $first: "$$value" }, ["object"]), { $ne: [{ $type: member }, "missing"] }, false],
  };
  return {
    $reduce: { input: { $literal: keys.map(storedKey) }, initialValue: [json], in: { $cond: [isFound, [member], []] } },
  };
}
