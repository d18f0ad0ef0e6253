import type { Entity } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import type { Insert } from "../../../core/store/store.ts";
import type { CompiledValues } from "./compile-values.ts";
import type { StepPlan } from "./plan.ts";
import type { Scope } from "./scope.ts";
import type { Sql } from "./sql.ts";

/** The SQL of sequences, from `sequences.ts`. Only `sequence` imports it. */
export interface SqlNumbering {
  counterTables(numbered: Entity): readonly Entity[];
  nextNumbers(scope: Scope, step: Insert, values: CompiledValues): [Field, Sql][];
  withSequences(scope: Scope, step: Insert, plan: StepPlan): StepPlan;
}

/** The SQL that an entity's sequences have brought with them, if it has any. */
export function numberingOf({ sequences }: Entity): SqlNumbering | undefined {
  return sequences[0]?.field.numbering as SqlNumbering | undefined;
}

/** The models whose tables migrations make: those given, and the counters if one of them has a sequence. */
export function withCounters(entities: readonly Entity[]): readonly Entity[] {
  const numbered = entities.find(numberingOf);
  return entities.concat((numbered && numberingOf(numbered)?.counterTables(numbered)) ?? []);
}
