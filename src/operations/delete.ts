import type { Field } from "../model/field.ts";
import type { TimestampType } from "../model/field-type.ts";
import { now } from "../model/timestamps.ts";
import { toPlain } from "../model/values.ts";
import { ALWAYS, and, type Filter } from "../query/filter.ts";
import type { Source, Values } from "../store/store.ts";
import { type Answer, hasHooks, runBefore, withLaterHooks } from "./hooks.ts";
import type { Job } from "./job.ts";
import { outputOf } from "./output.ts";
import { allow } from "./rules.ts";
import { type Aim, targetsOf } from "./target.ts";
import type { Outcome } from "./work.ts";

/** Removes those of the job's rows that pass a filter, and gives them as they were. `permanent` skips a soft delete. */
export async function remove(job: Job, filter: Filter, aim: Aim, permanent = false): Promise<Outcome<Answer[]>> {
  const { work, session, entity } = job;
  const deletedAt = permanent ? undefined : job.policy.deletedAt;
  const outcomes: Outcome<Answer[]>[] = [];

  for (const target of await targetsOf(job, "delete", and(filter, await allow(session, entity, "delete")), aim)) {
    const hooked = hasHooks(job, "delete");
    const further = hooked ? await runBefore(target.job, "delete") : undefined;
    const where = await target.where();
    const output = await outputOf(target.job, "delete", [], deletedAt !== undefined || aim.rows === "keys");
    if (aim.rows !== "keys" || hooked) output.readBack(where);

    const common = { entity, where, returning: output.returning, expect: target.expect };
    const step = deletedAt
      ? { ...common, kind: "update", values: stamp(deletedAt), after: ALWAYS } as const
      : { ...common, kind: "delete" } as const;
    const answers = output.answers(work.add(step, target.options));
    if (hooked) {
      const answer = await withLaterHooks(target.job, "delete", (): Answer | undefined => answers()[0]);
      outcomes.push(() => [answer() ?? []].flat());
    } else outcomes.push(answers);
    await further?.();
  }
  return () => outcomes.flatMap((outcome) => outcome());
}

function stamp(field: Field): Values {
  const source: Source = { from: "value", value: toPlain(field.type, now((field.type as TimestampType).form)) };
  return { count: 1, sources: new Map([[field, source]]) };
}
