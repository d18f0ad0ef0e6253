import * as v from "valibot";
import { isPlainObject } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import type { Field } from "./field.ts";
import { type Plain, ValueError } from "./field-type.ts";
import { inspect, isSchema } from "./inspect.ts";
import { choicesOf, isObjectSchema, type JsonParts, memberSchema } from "./json-members.ts";
import type { AnySchema } from "./shorthands.ts";
import { configFor } from "./validate.ts";
import { toPlain } from "./values.ts";

type Patch = Readonly<Record<string, unknown>>;

/** Marks a `{ $merge }` that a style made, which is the operator whatever the field's schema would keep. */
export const EXPLICIT_MERGE: unique symbol = Symbol();

/** Whether a field can hold a JSON object. */
export function holdsObjects({ type, parts }: Field): boolean {
  return type.kind === "json" && choicesOf(parts).some(([part]) => !part || isObjectSchema(part));
}

/** Whether a value is `{ $merge }`, and is not an object that the field's schema would keep as it is. */
export async function isMergeOperator(field: Field, value: unknown): Promise<boolean> {
  if (!isPlainObject(value) || !Object.hasOwn(value, "$merge") || !holdsObjects(field)) return false;
  if (EXPLICIT_MERGE in value) return true;
  const { success, output } = await v.safeParseAsync(field.schema, value, configFor(value));
  return !(success && isPlainObject(output) && Object.hasOwn(output, "$merge"));
}

/**
 * Checks a merge patch (RFC 7396) against a field's schema, member by member. Throws a `ValueError` for an unknown
 * member that the patch does not remove, and for null in a required member, even a nullable one.
 */
export async function readMergePatch(field: Field, patch: unknown): Promise<Plain> {
  if (!isPlainObject(patch)) throw new ValueError(`$merge takes an object, not ${show(patch)}`);
  toPlain(field.type, patch);
  return toPlain(field.type, await checkPatch(field.parts, patch, field.name));
}

async function checkPatch(parts: JsonParts, patch: Patch, path: string): Promise<Patch> {
  const [object, step] = parts.filter(({ kind, type }) => kind !== "metadata" && !/^(?:readonly|brand)$/.test(type));
  const isOpen = object.type === "unknown" || object.type === "any";
  const obstacle = isOpen || isObjectSchema(object) ? step : object;
  if (obstacle) throw new ValueError(`The ${obstacle.type} step of ${path} needs the whole value, so send that`);
  if (isOpen) return patch;

  const checked: [string, unknown][] = [];
  for (const [key, given] of Object.entries(patch)) {
    if (given === undefined) continue;
    const name = `${path}.${key}`;
    const schema = memberSchema(object, key);
    const isEntry = Object.hasOwn(object.entries ?? {}, key);
    if (schema === true || (given === null && !isEntry)) checked.push([key, given]);
    else if (!schema) {
      throw new ValueError(`${path} has no member ${show(key)}${didYouMean(key, Object.keys(object.entries ?? {}))}`);
    } else {
      checked.push([
        isSchema(object.key) ? String(await parse(object.key, key, name)) : key,
        await checkMember(schema, given, name),
      ]);
    }
  }
  return Object.fromEntries(checked);
}

async function checkMember(schema: AnySchema, given: unknown, name: string): Promise<unknown> {
  const { parts, default: fallback } = inspect(schema);
  if (isPlainObject(given) && choicesOf(parts).some(([part]) => !part || isObjectSchema(part))) {
    return await checkPatch(parts, given, name);
  }
  if (given === null && !isOptional(schema)) throw new ValueError(`${name} is required, so null cannot remove it`);
  // A member that is removed takes its default, as it would in a whole value.
  const output = given === null && fallback === undefined ? null : await parse(schema, given ?? undefined, name);
  if (isPlainObject(output)) {
    throw new ValueError(`${name} becomes an object, which needs the whole value, so send that`);
  }
  return output ?? null;
}

async function parse(schema: AnySchema, input: unknown, name: string): Promise<unknown> {
  const { output, issues } = await v.safeParseAsync(schema, input, { abortEarly: true });
  if (issues) throw new ValueError(`${name}: ${issues[0].message.slice(0, 300)}`);
  return output;
}

function isOptional(schema: AnySchema): boolean {
  return /^(?:optional|exact_optional|nullish)$/.test(schema.type) || "fallback" in schema;
}

/** The paths of the required members that a checked patch does not give, and which the stored value must therefore have. */
export function membersLeftOut([object]: JsonParts, patch: unknown): string[][] {
  if (!isObjectSchema(object) || !isPlainObject(patch)) return [];
  const absent = Object.entries(object.entries ?? {})
    .filter(([key, schema]) => !Object.hasOwn(patch, key) && !isOptional(schema));
  return absent.map(([key]) => [key]).concat(
    Object.entries(patch).flatMap(([key, given]) => {
      const schema = memberSchema(object, key);
      return typeof schema === "object"
        ? membersLeftOut(inspect(schema).parts, given).map((rest) => [key, ...rest])
        : [];
    }),
  );
}

/** Applies a merge patch (RFC 7396). */
export function applyMergePatch(target: unknown, patch: Plain): Plain {
  if (!isPlainObject(patch)) return patch;
  const members = new Map<string, Plain>(isPlainObject(target) ? Object.entries<Plain>(Object(target)) : []);
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) members.delete(key);
    else if (value !== undefined) members.set(key, applyMergePatch(members.get(key), value));
  }
  return Object.fromEntries(members);
}

/** How many levels of objects a patch has. */
export function patchDepth(patch: unknown): number {
  return isPlainObject(patch)
    ? Object.values(patch).reduce<number>((most, item) => Math.max(most, patchDepth(item)), 0) + 1
    : 0;
}
