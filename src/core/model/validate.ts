import * as v from "valibot";
import { type Issue, ValidationError } from "../support/errors.ts";
import { isPlainObject } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import type { VisibleFields, WritableField } from "./entity.ts";
import { type Field, isRequired } from "./field.ts";
import { type Plain, reasonOf } from "./field-type.ts";
import type { AnySchema } from "./shorthands.ts";
import { toPlain, toStorable } from "./values.ts";

/** A checked value for a field. Where `via` is set, it is a public id that stands for the field's value. */
export interface Checked extends Pick<WritableField, "via"> {
  readonly value: Plain;
}

/** A value for a field, before it is checked. `undefined` asks for the field's default. */
export interface GivenValue extends WritableField {
  readonly value: unknown;
}

/** The body's value for each writable field. Unknown keys are added to `issues`. */
export function readBody(visibleFields: VisibleFields, body: unknown, issues: Issue[]): Map<Field, GivenValue> {
  if (!isPlainObject(body)) {
    throw new ValidationError([{ path: "", message: `Expected an object but received ${show(body)}` }]);
  }
  const given = new Map<Field, GivenValue>();
  for (const name of Object.keys(body)) {
    const input = visibleFields.inputs.get(name);
    const value = body[name];
    if (input && value !== undefined) given.set(input.field, { field: input.field, via: input.via, value });
    else if (input || visibleFields.dropped.has(name)) continue;
    else if (visibleFields.relations.has(name)) {
      const message = "This relation is not writable; leave it out, and use include to get its rows in the answer";
      issues.push({ path: name, message });
    } else {
      const hint = issues.length < MAX_HINTS ? didYouMean(name, visibleFields.inputs.keys()) : "";
      issues.push({ path: name, message: `Unknown field${hint}` });
    }
  }
  return given;
}

// A hint costs a comparison with every field, and a body can hold a great many keys.
const MAX_HINTS = 100;

/**
 * Runs a value through its field's schema. If `validates` is false, it only checks that the column can store it. For an
 * invalid value it adds to `issues` and returns nothing. It returns a promise only for an async schema or default.
 */
export function checkValue(
  { field, via, value }: GivenValue,
  issues: Issue[],
  validates: boolean,
): Checked | undefined | Promise<Checked | undefined> {
  if (value === undefined) {
    if (isRequired(field)) return void issues.push({ path: field.name, message: "A value is required" });
    if (field.default === undefined) return { value: null, via: undefined };
    const fallback = typeof field.default === "function" ? field.default() : field.default;
    return fallback instanceof Promise
      ? fallback.then((made) => parse(field, made, issues))
      : parse(field, fallback, issues);
  }
  if ((!via && validates) || (value === null && field.nullable)) return parse(field, value, issues);
  try {
    return { value: toStorable((via?.target.publicId ?? field).type, value), via };
  } catch (error) {
    return void issues.push({ path: field.name, message: reasonOf(error) });
  }
}

function parse(field: Field, input: unknown, issues: Issue[]): ReturnType<typeof checkValue> {
  const { schema } = field;
  const config = configFor(input);
  if (schema.async) return v.safeParseAsync(schema, input, config).then((result) => resultOf(field, result, issues));
  return resultOf(field, v.safeParse(schema, input, config), issues);
}

const MAX_FULLY_CHECKED = 10_000;

/**
 * The Valibot config for a value. An issue takes about 500 bytes and a body can have half a million invalid items, so
 * validation of a large value stops at the first issue.
 */
export function configFor(input: unknown): { abortEarly: true } | undefined {
  if (typeof input !== "object" || input === null) return undefined;
  const parts: unknown[] = [input];
  for (const part of parts) {
    for (const item of Array.isArray(part) ? part : isPlainObject(part) ? Object.values(part) : []) {
      if (parts.push(item) > MAX_FULLY_CHECKED) return { abortEarly: true };
    }
  }
  return undefined;
}

function resultOf(field: Field, result: v.SafeParseResult<AnySchema>, issues: Issue[]): Checked | undefined {
  if (result.success) {
    return { value: result.output === null ? null : toPlain(field.type, result.output), via: undefined };
  }
  for (const issue of result.issues) issues.push(issueOf(issue, field.name));
  return undefined;
}

/** A Valibot issue as a problem lists it. */
export function issueOf(issue: v.BaseIssue<unknown>, prefix?: string): Issue {
  const path = [prefix, v.getDotPath(issue)].filter((part) => typeof part === "string").join(".");
  return { path, message: shortened(issue.message) };
}

/** A schema's message, cut to a length that a problem can hold. */
export function shortened(message: string): string {
  return message.length > MAX_MESSAGE ? `${message.slice(0, MAX_MESSAGE)}…` : message;
}

// Valibot's messages quote the whole value.
const MAX_MESSAGE = 300;
