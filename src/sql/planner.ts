import type { Step } from "../store/store.ts";
import { BoundedCache } from "../support/bounded-cache.ts";
import { compileAggregate, compileCount } from "./compile-aggregate.ts";
import { compileSelect } from "./compile-select.ts";
import { compileCheck, compileWrite } from "./compile-write.ts";
import type { Plan } from "./plan.ts";
import { Scope, type Target } from "./scope.ts";
import { shapeOf } from "./shape.ts";
import { templateOf } from "./template.ts";

/** How many plans, and how many prepared statements on each connection, are kept. */
export const CACHE_SIZE = 500;

/** A step that is ready to run. */
export interface Planned {
  readonly step: Step;
  readonly plan: Plan & { readonly usesRegex: boolean };
  readonly holders: readonly object[];
}

/** Compiles each shape of step once. */
export class Planner {
  readonly #target: Target;
  readonly #plans = new BoundedCache<string, Planned["plan"]>(CACHE_SIZE);

  constructor(target: Target) {
    this.#target = target;
  }

  /** `limitsBytes` says whether the step will run within a budget. */
  plan(step: Step, limitsBytes = false): Planned {
    const { key: shape, holders } = shapeOf(step);
    if (shape === undefined) return { step, plan: this.#compile(step, holders, limitsBytes), holders };
    const key = limitsBytes ? `${shape}b` : shape;
    const plan = this.#plans.get(key) ?? this.#plans.add(key, this.#compile(...templateOf(step, holders), limitsBytes));
    return { step, plan, holders };
  }

  #compile(step: Step, holders: readonly object[], limitsBytes: boolean): Planned["plan"] {
    const scope = new Scope(this.#target, holders, limitsBytes);
    return { ...compile(scope, step), usesRegex: scope.usesRegex };
  }
}

function compile(scope: Scope, step: Step): Plan {
  if (step.kind === "select") return compileSelect(scope, step);
  if (step.kind === "count") return compileCount(scope, step);
  if (step.kind === "check") return compileCheck(scope, step);
  return step.kind === "aggregate" ? compileAggregate(scope, step) : compileWrite(scope, step);
}
