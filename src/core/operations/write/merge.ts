import type { Field } from "../../model/field.ts";
import { type Plain, ValueError } from "../../model/field-type.ts";
import {
  applyMergePatch,
  holdsObjects,
  isMergeOperator,
  membersLeftOut,
  patchDepth,
  readMergePatch,
} from "../../model/merge-patch.ts";
import { toPlain } from "../../model/values.ts";
import { derive } from "../../query/derived.ts";
import { and, equals, type Filter, not, own } from "../../query/filter.ts";
import type { Source } from "../../store/store.ts";
import { ValidationError } from "../../support/errors.ts";
import { isPlainObject } from "../../support/objects.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";

const MERGE_PATCH = /^application\/merge-patch\+json\s*(?:;|$)/i;

/** Each one that a patch leaves out is a condition in the statement. */
const MAX_MEMBERS_LEFT_OUT = 100;

const sourceOf = (value: Plain): Source => ({ from: "merge", value, depth: patchDepth(value) });

/** The merge that an object in an update stands for, if it stands for one. Throws a `ValueError`. */
export async function mergeSourceOf(
  { caller, visibleFields }: OperationRun,
  field: Field,
  value: Record<string, unknown>,
): Promise<Source | undefined> {
  if (!holdsObjects(field)) return undefined;
  const isOperator = await isMergeOperator(field, value);
  if (!isOperator && !MERGE_PATCH.test(caller.incoming?.request.headers.get("content-type") ?? "")) return undefined;
  if (isOperator && Object.keys(value).length > 1) throw new ValueError("This field takes a value, or $merge alone");
  const patch = await readMergePatch(field, isOperator ? value.$merge : value);
  const leftOut = membersLeftOut(field.parts, patch);
  // Whether the stored value has them would tell of a value that the caller may not read.
  if (leftOut.length > (visibleFields.attributes.has(field.name) ? MAX_MEMBERS_LEFT_OUT : 0)) {
    throw new ValueError(`This merge must also give required members, such as ${leftOut[0].join(".")}`);
  }
  return sourceOf(patch);
}

/** The same for a hook's value, which is not validated. */
export async function hookMergeOf(field: Field, value: unknown): Promise<Source | undefined> {
  if (!isPlainObject(value) || !await isMergeOperator(field, value)) return undefined;
  if (!isPlainObject(value.$merge) || Object.keys(value).length > 1) {
    throw new ValueError("$merge takes an object, and stands alone; change the members within it");
  }
  return sourceOf(toPlain(field.type, value.$merge));
}

/** What the result of a merge must pass, with its error: it has every required member that the patch left out. */
export function mergeCheck(field: Field, patch: Plain): [Filter, () => Error] {
  const leftOut = membersLeftOut(field.parts, patch);
  const members = leftOut.map((keys) => derive(own(field), field.type, (of) => ({ kind: "presence", of, keys }), true));
  return [and(...members.map((member) => not(equals(member, null)))), () => incompleteError(field, leftOut)];
}

/** The whole value that a merge gives, for hooks. One that guards a member must see it, however the member was sent. */
export function mergedValue(field: Field, present: unknown, patch: Plain): Plain {
  const whole = applyMergePatch(present, patch);
  const leftOut = membersLeftOut(field.parts, whole);
  if (leftOut.length > 0) throw incompleteError(field, membersLeftOut(field.parts, patch));
  return whole;
}

function incompleteError({ name }: Field, leftOut: readonly string[][]): Error {
  const message = `The result would lack a required member; also give ${
    leftOut.map((keys) => keys.join(".")).join(", ")
  }`;
  return new ValidationError([{ path: name, message }]);
}
