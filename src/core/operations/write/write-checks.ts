import { boundsOf, type ValueBound } from "../../model/adjustments.ts";
import type { Entity, Link } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import type { Plain } from "../../model/field-type.ts";
import { ALWAYS, and, equals, type Filter, NEVER, not, or, own, some } from "../../query/filter.ts";
import type { Source, Values } from "../../store/store.ts";
import { ForbiddenError, ValidationError } from "../../support/errors.ts";
import { hasValidReference, missingRowError, nullReferenceError } from "../unit-of-work/constraint-errors.ts";
import { provenConditions, type RowWrite } from "../access/proven-conditions.ts";
import { mergeCheck } from "./merge.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { ruleOf, visibleOf } from "../access/rules.ts";

/** A write, as its guards see it. */
export interface GuardedWrite extends RowWrite {
  /** What each row must pass as the write leaves it. */
  readonly rule: Filter;
  /** The fields whose values the server chose. */
  readonly chosen: ReadonlySet<Field>;
  readonly paths?: readonly string[];
  /** A foreign key to check even where the caller may read all of its target, as it may have no constraint. */
  readonly alwaysCheck?: Link;
  /** The foreign keys that a path or an enclosing body fixes for new rows. */
  readonly parents?: readonly { readonly link: Link }[];
}

/**
 * Adds the checks that precede a write, in the order in which failures are reported: the rule, the foreign keys, then
 * the bounds. Returns the filter that an update must also test itself, for a row that starts to match after the checks.
 */
export async function guardWrite(run: OperationRun, write: GuardedWrite): Promise<Filter> {
  const { work, caller, entity } = run;
  const { values, where, paths } = write;
  const rule = provenConditions(write.rule, write) ? ALWAYS : write.rule;
  const check = (filter: Filter, tooMany: () => Error, rows = where, unfit?: () => Error): unknown =>
    filter !== ALWAYS && work.add({ kind: "check", entity, values, where: rows, filter }, { tooMany, unfit, paths });

  check(rule, () => outsideRuleError(entity));

  // A foreign key may refer to a unique field that is null. Copying that null would tie the row to no parent.
  for (const { link } of write.parents ?? []) {
    const copied = link.from.filter((_, i) => link.to[i].nullable);
    check(and(...copied.map((field) => not(equals(own(field), null)))), () => nullReferenceError(caller, link));
  }
  for (const [field, source] of values.sources) {
    if ("via" in source && source.via) await guardPublicIds(run, write, { field, via: source.via, ids: given(source) });
  }
  // Where no row is hidden from anyone, the database's own constraints do all.
  for (const link of caller.runtime.hidesRows || write.alwaysCheck ? entity.references : []) {
    const callers = link.from.filter((field) =>
      values.sources.has(field) && !write.chosen.has(field) && run.visibleFields.inputs.has(field.name)
    );
    const sources = callers.flatMap((field) => values.sources.get(field) ?? []);
    if (
      sources.every((source) => given(source).length === 0 || (link.from.length === 1 && "via" in source && source.via))
    ) continue;
    const hidden = !link.unchecked && !caller.trusted && await visibleOf(caller, link.target) !== ALWAYS;
    if (!hidden && link !== write.alwaysCheck) continue;
    const valid = hasValidReference(link, { includeHidden: !hidden });
    // An unchanged foreign key needs no access to its target. Otherwise a caller could not send back a row as they read
    // it.
    const stays = and(...link.from.map((field) => keepsValue(field, values)));
    const changing = where && and(where, not(and(stays, await rowsShowing(run, link.from))));
    check(valid, () => missingRowError(caller, link), changing);
  }

  const bounds: Filter[] = [];
  for (const [field, source] of values.sources) {
    if (source.from === "merge") {
      const [filter, tooMany] = mergeCheck(field, source.value);
      bounds.push(filter);
      check(filter, tooMany);
    }
    if (source.from !== "inc" && source.from !== "push" && source.from !== "pull") continue;
    const refusal = (message: string) => (): Error => new ValidationError([{ path: field.name, message }]);
    if (source.from !== "inc" && !field.type.items) {
      // Adding items gives null where there is no list, and costs far less than removing them.
      const pushed: Values = { count: 1, sources: new Map([[field, { from: "push", value: source.value }]]) };
      const filter = within(field, { min: 0, max: Infinity });
      const tooMany = refusal("The stored value is not a list");
      work.add({ kind: "check", entity, values: pushed, where, filter }, { tooMany, paths });
    }
    const inBounds = and(...boundsOf(field).map((bound) => within(field, bound)));
    bounds.push(inBounds);
    const orMisfit = source.from === "inc" ? ", or the stored value is not a number" : "";
    const outside = refusal(`The result would be outside the field's bounds${orMisfit}`);
    check(inBounds, outside, where, outside);
  }
  return and(rule, ...bounds);
}

/** The problem for a write that would put a row outside its rule. */
export function outsideRuleError({ name }: Entity): Error {
  return new ForbiddenError(`You may not leave ${name} with these values`);
}

function given(source: Source): Plain[] {
  return (source.from === "values" ? source.values : source.from === "value" ? [source.value] : []).filter((value) =>
    value !== null
  );
}

/** The rows in which the caller can read these fields. In other rows, a successful write would reveal their values. */
export async function rowsShowing(
  { caller, entity, visibleFields }: OperationRun,
  fields: readonly Field[],
): Promise<Filter> {
  if (!fields.every(({ name }) => visibleFields.attributes.has(name))) return NEVER;
  return await ruleOf(caller, entity, "read") || NEVER;
}

/** The rows in which a field has the value that it is given. */
export function keepsValue(field: Field, { sources }: Values): Filter {
  const source = sources.get(field);
  if (source?.from !== "value") return source ? or() : ALWAYS;
  const { via, value } = source;
  return via?.target.publicId ? some([via], equals(own(via.target.publicId), value)) : equals(own(field), value);
}

/** A public id that names no row would otherwise be written as null. */
async function guardPublicIds(
  run: OperationRun,
  { where, paths }: GuardedWrite,
  { field, via, ids }: { field: Field; via: Link; ids: Plain[] },
): Promise<void> {
  const { work, caller, entity, rowSet } = run;
  const values = [...new Set(ids)];
  if (values.length === 0) return;
  const unchecked = entity.references.every((link) => link.unchecked || !link.from.includes(field));
  const kept = where && rowSet.key ? [some([via.reverse], and(where, await rowsShowing(run, [field])))] : [];
  const allowed = unchecked ? ALWAYS : or(await visibleOf(caller, via.target), ...kept);
  const named: Filter = { type: "in", operand: own(via.target.publicId!), values };
  const options = { rows: "any", tooFew: () => missingRowError(caller, via), paths } as const;
  work.add({
    kind: "count",
    entity: via.target,
    where: and(named, allowed),
    expect: { min: values.length },
    keep: true,
  }, options);
}

function within(field: Field, bound: ValueBound): Filter {
  return "operator" in bound
    ? { type: "compare", operand: own(field), ...bound }
    : { type: "length", operand: own(field), ...bound };
}
