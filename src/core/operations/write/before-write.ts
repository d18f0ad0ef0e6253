import { isAdjustment, readAdjustment } from "../../model/adjustments.ts";
import type { Field } from "../../model/field.ts";
import { type Plain, reasonOf } from "../../model/field-type.ts";
import { toRich, toStorable } from "../../model/values.ts";
import { equals, own } from "../../query/filter.ts";
import type { Source } from "../../store/store.ts";
import { didYouMean, show } from "../../support/text.ts";
import { hookMergeOf, mergedValue } from "./merge.ts";
import type { RowDraft } from "./draft.ts";
import { checkRule, writtenSource } from "./hook-write.ts";
import { type QueuedWrites, runBefore } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";

/** A source whose value is known before the write. */
type KnownSource = Extract<Source, { value: Plain }>;

/**
 * Runs the `before` hooks of a create or update, and copies their changes into the draft. Returns the writes that they
 * queued.
 */
export async function beforeWrite(
  run: OperationRun,
  action: "create" | "update",
  draft: RowDraft,
): Promise<QueuedWrites | undefined> {
  const { context, work } = run;
  await work.hold();
  const shown = new Map<Field, KnownSource>();
  for (const [field, source] of draft.sources) {
    // Where no hook changes the result of a merge, the merge itself is what the database gets.
    const known: KnownSource | undefined = source.from === "merge"
      ? { from: "value", value: mergedValue(field, context.existing?.[field.name], source.value) }
      : await knownValue(run, source);
    if (known) shown.set(field, known);
  }
  const before = new Map(Array.from(shown, ([field, source]) => [field, JSON.stringify(source)]));
  context.values = Object.fromEntries(Array.from(shown, ([field, source]) => [field.name, hookValueOf(field, source)]));
  const queuedWrites = await runBefore(run, action, {
    sourceOf: (field) => writtenSource(run, draft, field),
    async checkRule() {
      const copy = { ...draft, sources: new Map(draft.sources), chosen: new Set(draft.chosen) };
      await copyHookValues(run, copy, { action, before });
      await checkRule(run, action, copy);
    },
  });
  await copyHookValues(run, draft, { action, before });
  return queuedWrites;
}

/** Copies what hooks have changed in `ctx.values` into a draft. `before` has each value that they were shown, as JSON. */
async function copyHookValues(
  run: OperationRun,
  { sources, chosen }: RowDraft,
  { action, before }: { action: "create" | "update"; before: ReadonlyMap<Field, string> },
): Promise<void> {
  const { entity, context } = run;
  for (const field of before.keys()) if (context.values[field.name] === undefined) sources.delete(field);
  for (const [name, value] of Object.entries(context.values)) {
    const field = entity.fields.get(name);
    if (!field) {
      throw new TypeError(
        `A hook set ${show(name)}, which ${entity.name} lacks${didYouMean(name, entity.fields.keys())}`,
      );
    }
    if (value === undefined) continue;
    const source = await sourceOf(run, field, value, action);
    if (JSON.stringify(source) === before.get(field)) continue;
    sources.set(field, source);
    chosen.add(field);
  }
}

/**
 * The value that a hook sees, with a foreign key resolved to what will be stored. It is `undefined` if the value is not
 * known yet, as for the key of a row that is still to be inserted.
 */
async function knownValue({ work }: OperationRun, source: Source): Promise<KnownSource | undefined> {
  if (source.from === "serial" || source.from === "values" || source.from === "default") return undefined;
  if (source.from !== "value" && source.from !== "lookup") return source;
  let lookup;
  if (source.from === "lookup") lookup = source;
  else {
    const { via, value } = source;
    if (value === null || !via?.target.publicId) return { from: "value", value };
    lookup = { entity: via.target, field: via.to[0], where: equals(own(via.target.publicId), value) };
  }
  const { entity, field, where } = lookup;
  const { rows } = await work.read({
    kind: "select",
    entity,
    where,
    columns: [{ name: "key", operand: own(field) }],
    includes: [],
    sort: [],
  });
  return rows[0] && { from: "value", value: rows[0].key };
}

function hookValueOf({ type }: Field, source: KnownSource): unknown {
  // A copy, so that a hook's changes inside a JSON value can be detected.
  const rich = toRich(type, structuredClone(source.value));
  return source.from === "value" ? rich : { [`$${source.from}`]: rich };
}

/** A hook's value must fit its column. The field's schema is for callers: a hashed password would not pass it. */
async function sourceOf(
  { entity }: OperationRun,
  field: Field,
  value: unknown,
  action: string,
): Promise<Source> {
  try {
    const merge = action === "update" && await hookMergeOf(field, value);
    if (merge) return merge;
    if (action === "update" && isAdjustment(field, value)) return await readAdjustment(field, value);
    return { from: "value", value: value === null && field.nullable ? null : toStorable(field.type, value) };
  } catch (error) {
    throw new TypeError(`A hook set ${entity.name}.${field.name} wrongly: ${reasonOf(error)}`);
  }
}
