import type { Field } from "../../model/field.ts";
import { reasonOf, ValueError } from "../../model/field-type.ts";
import type { GivenValue } from "../../model/validate.ts";
import { toPlain } from "../../model/values.ts";
import { and, type Filter, rowWith } from "../../query/filter.ts";
import { type Issue, ValidationError } from "../../support/errors.ts";
import { type RowDraft, sourcesOf, splitBody, takeAdjustments } from "./draft.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";

/** The changes that a body asks for, and any condition that it puts on the row. */
export interface Change extends RowDraft {
  readonly where: Filter;
  /** Whether it holds such a value as `{ $inc: 1 }`. */
  readonly adjusts: boolean;
}

/** Validates the body of an update. A `replace` also resets the other fields that the caller can read and write. */
export async function readChange(run: OperationRun, body: unknown): Promise<Change> {
  const replace = run.operation === "replace";
  const issues: Issue[] = [];
  const [given, related] = splitBody(run, body, issues);
  const where = and(...run.caller.trusted ? [] : takeAddress(run, given, issues));
  const adjustments = replace ? [] : [...await takeAdjustments(run, given, issues)];
  const absent = replace ? absentFields(run, given) : [];
  for (const field of absent) if (field.sqlDefault === undefined) given.set(field, { field, value: undefined });
  const sources = await sourcesOf(given.values(), issues, run.validates);
  for (const [field, adjustment] of adjustments) sources.set(field, adjustment);
  for (const field of absent) if (field.sqlDefault) sources.set(field, { from: "default" });
  if (issues.length > 0) throw new ValidationError(issues);
  return { sources, chosen: new Set(), related, where, adjusts: adjustments.length > 0 };
}

/** A body may repeat the row's address but not change it. Where the path does not give it, it becomes a condition. */
function takeAddress(
  { visibleFields, entity, rowSet }: OperationRun,
  given: Map<Field, GivenValue>,
  issues: Issue[],
): Filter[] {
  return visibleFields.address.flatMap((attribute, i) => {
    const field = entity.fields.get(attribute.name);
    const sent = field && given.get(field);
    if (!sent) return [];
    given.delete(field);
    try {
      const value = toPlain(attribute.field.type, sent.value);
      if (rowSet.parent?.relation.many === false) return [rowWith([attribute], [value])];
      if (value !== rowSet.key?.[i]) throw new ValueError("It names the row, and cannot be changed");
    } catch (error) {
      issues.push({ path: field.name, message: reasonOf(error) });
    }
    return [];
  });
}

/** What a replacement resets. It leaves alone what the path says: the row's address, and its parent. */
function absentFields({ visibleFields, rowSet }: OperationRun, given: ReadonlyMap<Field, GivenValue>): Field[] {
  const inPath = [...visibleFields.address, ...rowSet.parent?.relation.links.at(-1)?.to ?? []].map(({ name }) => name);
  return Array.from(visibleFields.inputs.values(), ({ field }) => field)
    .filter((field) =>
      !field.keptByPut && !field.immutable && !given.has(field) && visibleFields.attributes.has(field.name) &&
      !inPath.includes(field.name)
    );
}
