import { isKeyless } from "../../../core/model/entity.ts";
import { StepFailure } from "../../../core/store/failure.ts";
import type { Delete, Result, Step, Update, Write } from "../../../core/store/store.ts";
import { whereClause } from "./compile-filter.ts";
import { targetConditions } from "./compile-write.ts";
import type { StepPlan } from "./plan.ts";
import { from, type Scope } from "./scope.ts";
import { sql } from "./sql.ts";

/** Adapts a step's plan to a table with row-level security. */
export function withRowSecurity(
  plan: StepPlan,
  { scope, step, compile }: { scope: Scope; step: Step; compile(scope: Scope, step: Step): StepPlan },
): StepPlan {
  if (isKeyless(step.entity)) return plan;
  if (step.kind === "update" || step.kind === "delete") return refusingHiddenRows(scope, step, plan);
  return takesLock(step) ? lockingIfAllowed(plan, compile(scope.withoutLocks(), step)) : plan;
}

/** Reports a refusal, instead of a missing row, when row-level security hides a readable row from a write. */
function refusingHiddenRows(scope: Scope, step: Update | Delete, plan: StepPlan): StepPlan<Write> {
  const table = scope.root(step.entity);
  const where = whereClause(targetConditions(scope, table, step));
  const probe = scope.render(sql`select 1 from ${from(table)}${where} limit 1`);
  return {
    ...plan,
    async read(current, call, load) {
      const result = await plan.read(current, call, load);
      if (result.count >= (current.expect?.min ?? 0) || (await load(probe)).length === 0) return result;
      throw new StepFailure(current, { type: "refused", by: "row-security" });
    },
  };
}

/** A locking read sees only the rows that the user may update. If it finds too few, this reads without a lock. */
function lockingIfAllowed(locked: StepPlan, unlocked: StepPlan): StepPlan {
  const leastOf = (step: Step): number => (step.kind === "count" ? step.expect?.min : undefined) ?? 1;
  return {
    ...locked,
    async read(step, call, load): Promise<Result> {
      const result = await locked.read(step, call, load);
      return result.count >= leastOf(step) ? result : await unlocked.read(step, call, load);
    },
  };
}

/** Whether a read locks its rows. */
export function takesLock(step: Step): boolean {
  return Boolean(step.kind === "select" ? step.lock : step.kind === "count" && (step.keep || step.lock));
}
