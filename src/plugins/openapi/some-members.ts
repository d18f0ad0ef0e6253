import { type JsonSchema, orNull } from "../../core/support/json-schema.ts";
import { isPlainObject } from "../../core/support/objects.ts";

/** The schema of a JSON value in which any member may be absent or null, as in a merge patch or a `select` of members. */
export function withSomeMembers(schema: JsonSchema): JsonSchema {
  const { required: _required, minProperties: _minProperties, oneOf, ...rest } = schema;
  const { properties, additionalProperties: others, allOf, anyOf = oneOf } = rest;
  const member = (inner: JsonSchema): JsonSchema => {
    const loosened = withSomeMembers(inner);
    return [inner.type].flat().includes("null") ? loosened : orNull(loosened);
  };
  return {
    ...rest,
    ...properties &&
      { properties: Object.fromEntries(Object.entries(properties).map(([key, inner]) => [key, member(inner)])) },
    ...isPlainObject(others) && { additionalProperties: member(others) },
    ...Array.isArray(anyOf) && { anyOf: anyOf.map(withSomeMembers) },
    ...Array.isArray(allOf) && { allOf: allOf.map(withSomeMembers) },
  };
}
