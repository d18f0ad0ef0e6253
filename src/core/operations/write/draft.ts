import { isAdjustment, readAdjustment } from "../../model/adjustments.ts";
import type { Link, Relation } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import { reasonOf, ValueError } from "../../model/field-type.ts";
import { mergeSourceOf } from "./merge.ts";
import { checkValue, type GivenValue, readBody } from "../../model/validate.ts";
import type { Filter } from "../../query/filter.ts";
import type { Insert, Source } from "../../store/store.ts";
import { type Issue, ValidationError } from "../../support/errors.ts";
import { isPlainObject } from "../../support/objects.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { ValueRef } from "../hooks/value-ref.ts";
import { denial } from "../access/rules.ts";

/** One row on its way to being written. */
export interface RowDraft {
  readonly sources: Map<Field, Source>;
  /** The fields whose values the server chose, and which may therefore refer to any row. */
  readonly chosen: Set<Field>;
  /** What the body holds for each writable relation. */
  readonly related: ReadonlyMap<Relation, unknown>;
  /** For a new row: the foreign keys that its path or enclosing body fixes. Only an existing parent has a `where`. */
  readonly parents?: readonly { readonly link: Link; readonly where?: Filter }[];
  /** For a new row: a filter that it must pass, in addition to the access rule. */
  readonly requiredFilter?: Filter;
  /** For a new link with hooks: the key of the soft-deleted row that it will become. */
  keptKey?: ReadonlyMap<Field, Source>;
  /** For a new row whose hooks have run: its place in its insert. */
  inserted?: { readonly step: Insert; readonly rows: readonly [number] };
}

/** Splits a body into field values and nested rows. Unknown keys are added to `issues`. */
export function splitBody(
  { visibleFields }: OperationRun,
  body: unknown,
  issues: Issue[],
): [Map<Field, GivenValue>, Map<Relation, unknown>] {
  const related = new Map<Relation, unknown>();
  if (!isPlainObject(body)) return [readBody(visibleFields, body, issues), related];
  let own = body;
  for (const relation of visibleFields.relations.values()) {
    if (!relation.writable || !Object.hasOwn(body, relation.name)) continue;
    const { [relation.name]: rows, ...rest } = own;
    if (rows !== undefined) related.set(relation, rows);
    own = rest;
  }
  return [readBody(visibleFields, own, issues), related];
}

/** Validates values against their fields' schemas, and adds them to `sources`. Errors are added to `issues`. */
export async function sourcesOf(
  given: Iterable<GivenValue>,
  issues: Issue[],
  validates = true,
  sources: Map<Field, Source> = new Map(),
): Promise<Map<Field, Source>> {
  // Sorted by field, so that neither the errors nor the SQL depend on the order of the body's keys.
  const inOrder: GivenValue[] = [];
  for (const each of given) inOrder[each.field.index] = each;
  for (const each of inOrder) {
    if (!each) continue;
    if (each.value instanceof ValueRef) {
      sources.set(each.field, each.value.sourceFor(each.field));
      continue;
    }
    let checked = checkValue(each, issues, validates);
    if (checked instanceof Promise) checked = await checked;
    if (checked) sources.set(each.field, { from: "value", value: checked.value, via: checked.via });
  }
  return sources;
}

/** Takes the values that are such as `{ $inc: 1 }` out of `given`, and checks them. */
export async function takeAdjustments(
  run: OperationRun,
  given: Map<Field, GivenValue>,
  issues: Issue[],
): Promise<Map<Field, Source>> {
  const sources = new Map<Field, Source>();
  for (const { field, via, value } of given.values()) {
    if (!isPlainObject(value)) continue;
    try {
      const merge = await mergeSourceOf(run, field, value);
      if (merge) sources.set(field, merge);
      // A bounds error would reveal something about a value that the caller may not read.
      if (merge || via || !isAdjustment(field, value) || !run.visibleFields.attributes.has(field.name)) continue;
      if (run.entity.references.some(({ from }) => from.includes(field))) {
        throw new ValueError("A foreign key takes a value");
      }
      sources.set(field, await readAdjustment(field, value));
    } catch (error) {
      issues.push({ path: field.name, message: reasonOf(error) });
      given.delete(field);
    }
  }
  for (const field of sources.keys()) given.delete(field);
  return sources;
}

/** The values that the model's `set` option gives. */
export async function serverValues(
  { caller, config, entity }: OperationRun,
  action: "create" | "update",
): Promise<Map<Field, Source>> {
  const given: GivenValue[] = [];
  for (const [field, give] of caller.trusted ? [] : config.setters(action)) {
    const value = await give(caller.context);
    if (value === undefined && caller.user === undefined) throw denial(caller, `${action} ${entity.name}`);
    if (value === undefined) throw new TypeError(`The set option of ${entity.name} gave undefined for ${field.name}`);
    given.push({ field, value });
  }
  if (given.length === 0) return new Map();
  const issues: Issue[] = [];
  const sources = await sourcesOf(given, issues);
  if (issues.length > 0) {
    throw new TypeError(`The set option of ${entity.name} failed: ${new ValidationError(issues).message}`);
  }
  return sources;
}
