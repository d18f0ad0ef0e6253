import type { Field } from "../../model/field.ts";
import { ValueError } from "../../model/field-type.ts";
import type { Given } from "../../model/validate.ts";
import { toPlain } from "../../model/values.ts";
import { and, type Filter, rowWith } from "../../query/filter.ts";
import { type Issue, ValidationError } from "../../support/errors.ts";
import { type Draft, partBody, sourcesOf, takeAdjustments } from "./draft.ts";
import type { Job } from "../unit-of-work/operation-run.ts";

/** What a body asks to change in rows, and what it says of which row that is. */
export interface Change extends Draft {
  readonly where: Filter;
  /** Whether it holds such a value as `{ $inc: 1 }`. */
  readonly adjusts: boolean;
}

/** Checks the body of an update. To `replace` is to reset all else that the caller can both read and write. */
export async function readChange(job: Job, body: unknown, replace: boolean): Promise<Change> {
  const issues: Issue[] = [];
  const [given, related] = partBody(job, body, issues);
  const where = and(...job.session.trusted ? [] : takeAddress(job, given, issues));
  const adjustments = replace ? [] : [...await takeAdjustments(job, given, issues)];
  const absent = replace ? absentFields(job, given) : [];
  for (const field of absent) if (field.sqlDefault === undefined) given.set(field, { field, value: undefined });
  const sources = await sourcesOf(given.values(), issues, job.validates);
  for (const [field, adjustment] of adjustments) sources.set(field, adjustment);
  for (const field of absent) if (field.sqlDefault) sources.set(field, { from: "default" });
  if (issues.length > 0) throw new ValidationError(issues);
  return { sources, chosen: new Set(), related, where, adjusts: adjustments.length > 0 };
}

/** A body may repeat the row's address but not change it. Where the path does not give it, it becomes a condition. */
function takeAddress({ face, entity, place }: Job, given: Map<Field, Given>, issues: Issue[]): Filter[] {
  return face.address.flatMap((attribute, i) => {
    const field = entity.fields.get(attribute.name)!;
    const sent = given.get(field);
    if (!sent) return [];
    given.delete(field);
    try {
      const value = toPlain(attribute.field.type, sent.value);
      if (place.parent?.relation.many === false) return [rowWith([attribute], [value])];
      if (value !== place.key?.[i]) throw new ValueError("It names the row, and cannot be changed");
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      issues.push({ path: field.name, message: error.message });
    }
    return [];
  });
}

/** What a replacement resets. It leaves alone what the path says: the row's address, and its parent. */
function absentFields({ face, place }: Job, given: ReadonlyMap<Field, Given>): Field[] {
  const inPath = [...face.address, ...place.parent?.relation.links.at(-1)?.to ?? []].map(({ name }) => name);
  return Array.from(face.inputs.values(), ({ field }) => field)
    .filter((field) =>
      !field.keptByPut && !given.has(field) && face.attributes.has(field.name) && !inPath.includes(field.name)
    );
}
