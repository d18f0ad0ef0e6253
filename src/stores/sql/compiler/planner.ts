import { isKeyless } from "../../../core/model/entity.ts";
import { isWrite, type Step } from "../../../core/store/store.ts";
import { BoundedCache } from "../../../core/support/bounded-cache.ts";
import { compileAggregate, compileCount } from "./compile-aggregate.ts";
import { compileSelect } from "./compile-select.ts";
import { compileTriggeredWrite, type InsertedRowsFinder } from "./compile-triggered.ts";
import { compileCheck, compileWrite } from "./compile-write.ts";
import { numberingOf } from "./numbering.ts";
import type { StepPlan } from "./plan.ts";
import { type CompileTarget, Scope } from "./scope.ts";
import { shapeOf } from "./shape.ts";
import type { SqlExtension } from "./sql-access.ts";
import type { TableTraits } from "./table-traits.ts";
import { templateOf } from "./template.ts";

/** How many plans, and how many prepared statements on each connection, are kept. */
export const CACHE_SIZE = 500;

/** A step that is ready to run. */
export interface PlannedStep {
  readonly step: Step;
  readonly plan: StepPlan & { readonly usesRegex: boolean };
  readonly valueNodes: readonly object[];
}

/** What decides the SQL of a step, apart from its shape. */
export interface PlanOptions {
  /** Whether the step will run within a byte budget. */
  readonly limitsBytes: boolean;
  /** Whether it is sent in one batch with a write. */
  readonly withWrite: boolean;
  readonly traits: TableTraits | undefined;
  /** Whether a select is to count its rows with the dialect's tally. */
  readonly tallies?: boolean;
}

/** The parts of a plan that only some databases need. */
export interface PlanAdapter {
  /** Adds to a step's plan. `compile` gives the plan for an ordinary table. */
  adaptPlan?(
    plan: StepPlan,
    context: { scope: Scope; step: Step; traits: TableTraits | undefined; compile(scope: Scope, step: Step): StepPlan },
  ): StepPlan;
  readonly findInserted?: InsertedRowsFinder;
}

/** Compiles each shape of step once. */
export class Planner {
  readonly #target: CompileTarget;
  readonly #extensions: readonly SqlExtension[];
  readonly #adapter: PlanAdapter;
  readonly #plans = new BoundedCache<string, PlannedStep["plan"]>(CACHE_SIZE);

  constructor(target: CompileTarget, extensions: readonly SqlExtension[], adapter: PlanAdapter = {}) {
    this.#adapter = adapter;
    this.#target = target;
    this.#extensions = extensions;
  }

  /** Returns the cached plan for a step's shape, or compiles it. */
  plan(step: Step, options: PlanOptions): PlannedStep {
    const { limitsBytes, withWrite, traits, tallies } = options;
    let rewritten = step;
    for (const { rewriteStep } of this.#extensions) rewritten = rewriteStep(rewritten, step);
    const { key: shape, valueNodes } = shapeOf(rewritten);
    if (shape === undefined) return { step, plan: this.#compile(rewritten, valueNodes, options), valueNodes };
    const key = shape + (limitsBytes ? "b" : "") + (tallies ? "t" : "") + (withWrite ? "w" : "") + (traits?.key ?? "");
    const plan = this.#plans.get(key) ??
      this.#plans.add(key, this.#compile(...templateOf(rewritten, valueNodes), options));
    return { step, plan, valueNodes };
  }

  #compile(step: Step, valueNodes: readonly object[], { traits, ...options }: PlanOptions): PlannedStep["plan"] {
    const scope = new Scope(this.#target, { valueNodes, ...options });
    const { adaptPlan, findInserted } = this.#adapter;
    let plan = traits ? compileFor(traits, scope, step, findInserted) : compile(scope, step);
    if (step.kind === "insert") plan = numberingOf(step.entity)?.withSequences(scope, step, plan) ?? plan;
    const adapted = adaptPlan?.(plan, { scope, step, traits, compile }) ?? plan;
    return { ...adapted, usesRegex: scope.usesRegex };
  }
}

/** Compiles a step on a table that has triggers or rules. */
function compileFor(traits: TableTraits, scope: Scope, step: Step, findInserted?: InsertedRowsFinder): StepPlan {
  if (isKeyless(step.entity) && step.kind !== "insert") return compile(scope, step);
  // A bulk write must also work where its rows cannot be locked, and then relies on its advisory locks alone.
  if (step.kind === "select" && step.advisoryLocks && !traits.isLockable) return compile(scope.withoutLocks(), step);
  const fires = (kind: Step["kind"]): boolean => traits.triggered.some((each) => each === kind);
  const isTriggered = fires(step.kind) || (step.kind === "insert" && step.onConflict && fires("update"));
  return isWrite(step) && isTriggered ? compileTriggeredWrite(scope, step, traits, findInserted) : compile(scope, step);
}

function compile(scope: Scope, step: Step): StepPlan {
  if (step.kind === "select") return compileSelect(scope, step);
  if (step.kind === "count") return compileCount(scope, step);
  if (step.kind === "check") return compileCheck(scope, step);
  return step.kind === "aggregate" ? compileAggregate(scope, step) : compileWrite(scope, step);
}
