import * as v from "valibot";
import { type Issue, ValidationError } from "../support/errors.ts";
import { isPlainObject } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import type { Face, Input } from "./entity.ts";
import { type Field, isRequired } from "./field.ts";
import { type Plain, ValueError } from "./field-type.ts";
import { toPlain, toStorable } from "./values.ts";

/** A checked value for a field. Where `via` is set, it is a public id that stands for the field's value. */
export interface Checked extends Input {
  readonly value: Plain;
}

/** A value for a field, before it is checked. `undefined` asks for the field's default. */
export interface Given extends Input {
  readonly value: unknown;
}

/** What a body says of each field that can be written. Keys that the face lacks are added to `issues`. */
export function readBody(face: Face, body: unknown, issues: Issue[]): Map<Field, Given> {
  if (!isPlainObject(body)) {
    throw new ValidationError([{ path: "", message: `Expected an object but received ${show(body)}` }]);
  }
  const given = new Map<Field, Given>();
  for (const [name, value] of Object.entries(body)) {
    const input = face.inputs.get(name);
    if (input && value !== undefined) given.set(input.field, { ...input, value });
    else if (!input && !face.dropped.has(name)) {
      const hint = issues.length < MAX_HINTS ? didYouMean(name, face.inputs.keys()) : "";
      issues.push({ path: name, message: `Unknown field${hint}` });
    }
  }
  return given;
}

// A hint costs a comparison with every field, and a body can hold a great many keys.
const MAX_HINTS = 100;

/**
 * Runs each value through its field's schema, or unless it `validates` only sees that the column can hold it.
 * Faults are added to `issues`, in the order of the fields.
 */
export async function checkValues(given: Iterable<Given>, issues: Issue[], validates = true): Promise<Checked[]> {
  const checked: Checked[] = [];
  for (const { field, via, value } of [...given].sort((a, b) => a.field.index - b.field.index)) {
    if (value === undefined && isRequired(field)) {
      issues.push({ path: field.name, message: "A value is required" });
    } else if (value === undefined && field.default === undefined) {
      checked.push({ field, value: null });
    } else if ((via || !validates) && value !== undefined && (value !== null || !field.nullable)) {
      try {
        checked.push({ field, via, value: toStorable((via?.target.publicId ?? field).type, value) });
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        issues.push({ path: field.name, message: error.message });
      }
    } else {
      let input = value;
      if (input === undefined) input = typeof field.default === "function" ? await field.default() : field.default;
      const { schema, type } = field;
      const result = schema.async ? await v.safeParseAsync(schema, input) : v.safeParse(schema, input);
      if (result.success) checked.push({ field, value: result.output === null ? null : toPlain(type, result.output) });
      else for (const issue of result.issues) issues.push(issueOf(issue, field.name));
    }
  }
  return checked;
}

/** A Valibot issue as a problem lists it. */
export function issueOf(issue: v.BaseIssue<unknown>, prefix?: string): Issue {
  const path = [prefix, v.getDotPath(issue)].filter((part) => typeof part === "string").join(".");
  return {
    path,
    message: issue.message.length > MAX_MESSAGE ? `${issue.message.slice(0, MAX_MESSAGE)}…` : issue.message,
  };
}

// Valibot's messages quote the whole value.
const MAX_MESSAGE = 300;
