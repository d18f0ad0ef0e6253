// Triggers cannot know who is writing, so each list of steps tells the database, in a way that ends with that list.
import type { Entity } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import { rankBy } from "../../../core/query/derived.ts";
import { ALWAYS } from "../../../core/query/filter.ts";
import { StepFailure } from "../../../core/store/failure.ts";
import { isWrite, type Result, type Source, type Step } from "../../../core/store/store.ts";
import type { SqlOperator } from "../../../stores/sql/compiler/custom-operator.ts";
import { sql } from "../../../stores/sql/compiler/sql.ts";
import type { SqlAccess } from "../../../stores/sql/compiler/sql-access.ts";
import { ACTOR_SETTING } from "./tables.ts";

/** Runs steps, each as its actor: the JSON of a user's id, or `undefined` for the application itself. */
export type RunAs = (
  steps: readonly Step[],
  actors: readonly (string | undefined)[],
  run: (steps: readonly Step[]) => Promise<Result[]>,
  env: unknown,
) => Promise<Result[]>;

/** For a database with one writer at a time: a row names the actor, and is removed before the commit. */
export function actorInRow(entity: Entity): RunAs {
  const [id, name] = entity.fields.values();
  const remove: Step = { kind: "delete", entity, where: ALWAYS, returning: [] };
  function insert(actor: string): Step {
    const sources = new Map<Field, Source>([[id, { from: "value", value: 1 }], [name, {
      from: "value",
      value: actor,
    }]]);
    return { kind: "insert", entity, values: { count: 1, sources }, returning: [] };
  }

  return async (steps, actors, run) => {
    const all: Step[] = [];
    let current: string | undefined;
    const places = steps.map((step, i) => {
      if (isWrite(step) && actors[i] !== current) {
        if (current !== undefined) all.push(remove);
        current = actors[i];
        if (current !== undefined) all.push(insert(current));
      }
      return all.push(step) - 1;
    });
    if (current !== undefined) all.push(remove);
    const results = await run(all).catch((error) => {
      // A deferred constraint fails at the commit, and is then blamed on the last write.
      const last = steps.findLast(isWrite);
      throw error instanceof StepFailure && error.step === remove && last
        ? new StepFailure(last, error.reason, error.cause)
        : error;
    });
    return places.map((place) => results[place]);
  };
}

const ADDED_COLUMN = "restmill actor";

const SET_ACTOR: SqlOperator<string> = {
  test: () => () => true,
  estimateRows: () => undefined,
  toSql: (scope, _, filter) =>
    sql`set_config(${sql.lit(ACTOR_SETTING)}, ${scope.parameter(filter, ({ value }) => value)}, true) is not null`,
};

/**
 * For Postgres: a setting names the actor until the transaction ends. Each write sets it in its own `returning`, which
 * runs before its triggers do, so a write of one statement still needs no transaction around it.
 */
export function actorInSetting(access: SqlAccess): RunAs {
  const actorOf = new WeakMap<Step, string>();
  access.extend({
    rewriteStep(step, original) {
      const value = actorOf.get(original);
      if (value === undefined || !isWrite(step)) return step;
      const operand = rankBy({ type: "custom", operator: SET_ACTOR, shape: "actor", fields: [], value, weight: 0 });
      return { ...step, returning: [...step.returning, { name: ADDED_COLUMN, operand }] };
    },
    afterMigration: () => Promise.resolve(),
  });

  return async (steps, actors, run, env) => {
    steps.forEach((step, i) => actorOf.set(step, actors[i] ?? ""));
    const results = await run(steps).finally(() => steps.forEach((step) => actorOf.delete(step)));
    for (const [i, { rows }] of results.entries()) {
      if (isWrite(steps[i])) { for (const row of rows) delete row[ADDED_COLUMN]; }
    }
    const driver = access.driver(env);
    if (!driver.deferToCommit?.(() => {})) return results;

    // Whatever else the open transaction writes is not this user's.
    const connection = await driver.acquire();
    try {
      await connection.rows(`select set_config('${ACTOR_SETTING}', '', true)`, []);
    } finally {
      connection.release();
    }
    return results;
  };
}
