import type { Field } from "../../model/field.ts";
import { toPlain } from "../../model/values.ts";
import { ALWAYS, and, equals, NEVER, own } from "../../query/filter.ts";
import type { Source } from "../../store/store.ts";
import { allow } from "../access/rules.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { requireParent } from "../unit-of-work/row-set.ts";
import { UnitOfWork } from "../unit-of-work/unit-of-work.ts";
import type { RowDraft } from "./draft.ts";
import { guardWrite } from "./write-checks.ts";

/** Where a field of a row comes from for a later step, once that row has been inserted or updated. */
export function writtenSource({ entity, context }: OperationRun, draft: RowDraft, field: Field): Source {
  const { inserted, keptKey = [] } = draft;
  const sources = new Map([...draft.sources, ...keptKey]);
  const given = sources.get(field);
  if (given?.from === "lookup" || given?.from === "serial") return given;
  if (given?.from === "value" && !given.via) return { from: "value", value: given.value };

  const key = entity.key.map((part) => {
    const source = sources.get(part);
    if (source?.from === "value" && !source.via) return equals(own(part), source.value);
    return inserted ? NEVER : equals(own(part), toPlain(part.type, context.existing[part.name]));
  });
  if (inserted && (key.length === 0 || key.includes(NEVER))) return { from: "serial", field, ...inserted };
  return { from: "lookup", entity, field, where: and(...key) };
}

const PASSED = new Error("The trial passed, and is rolled back");

/** Runs a write's checks now, on values that a hook may still change. It throws what the write would throw. */
export async function checkRule(run: OperationRun, action: "create" | "update", draft: RowDraft): Promise<void> {
  const { caller, entity, work } = run;
  const { sources, chosen, parents, requiredFilter = ALWAYS } = draft;
  const rule = and(await allow(caller, entity, run.operation === "restore" ? "delete" : action), requiredFilter);
  const where = action === "update" ? await run.where() : undefined;
  // A nested row can be tested only beside its new parent, so the waiting steps run first and are then rolled back.
  const hasNewParent = parents?.some((parent) => !parent.where);

  const trial = new UnitOfWork(caller);
  await trial.perform(async () => {
    if (hasNewParent) trial.copyWaitingSteps(work);
    if (action === "create") requireParent(trial, run.rowSet);
    await guardWrite(run.forRow(run.rowSet, trial), { values: { count: 1, sources }, where, rule, chosen, parents });
    if (hasNewParent) trial.add({ kind: "count", entity, where: NEVER, expect: { min: 1 } }, { tooFew: () => PASSED });
    return () => undefined;
  }).catch((error) => error === PASSED || Promise.reject(error));
}
