import type { Step } from "../../../core/store/store.ts";
import type { Concurrency } from "./dialect.ts";
import type { StepPlan } from "./plan.ts";
import type { Scope } from "./scope.ts";

/**
 * The SQL that records whether an upsert updated its row. An earlier read cannot tell, as another transaction may
 * insert the row in between.
 */
export function updateMarker({ dialect }: Scope, step: Step): Concurrency | undefined {
  const upsertsOneRow = step.kind === "insert" && step.values.count === 1 && step.onConflict?.update.length;
  return upsertsOneRow ? dialect.concurrency : undefined;
}

/** Adds to a plan the statements that it needs where several transactions can write at once. */
export function withConcurrency(scope: Scope, step: Step, plan: StepPlan): StepPlan {
  const { concurrency } = scope.dialect;
  if (concurrency && step.kind === "select" && step.advisoryLocks) {
    // The locks are a statement of their own, so that the select sees what their last holder has committed.
    const locks = scope.render(
      concurrency.advisoryLocks(step.entity, (read) => scope.parameter(step, (own) => read(own.advisoryLocks ?? []))),
    );
    return {
      statements: [locks, ...plan.statements],
      async read(current, call, load) {
        await load(locks);
        return await plan.read(current, call, load);
      },
    };
  }

  const marker = updateMarker(scope, step);
  if (!marker) return plan;
  const mark = scope.render(marker.takeUpdateMark);
  return {
    statements: [...plan.statements, mark],
    needsTransaction: true,
    async read(current, call, load) {
      const result = await plan.read(current, call, load);
      return { ...result, created: (await load(mark)).length === 0 };
    },
  };
}
