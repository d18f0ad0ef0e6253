import * as v from "valibot";
import { buildEntities } from "../../../core/model/entities.ts";
import type { Entity, Sequence } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import { primary } from "../../../core/model/marks.ts";
import type { Conflict, Insert } from "../../../core/store/store.ts";
import { ConfigErrors } from "../../../core/support/config-errors.ts";
import { whereClause } from "./compile-filter.ts";
import { comparedAs, type CompiledValues, compileValues } from "./compile-values.ts";
import type { StepPlan } from "./plan.ts";
import { columnOf, from, type Scope } from "./scope.ts";
import { type Sql, sql } from "./sql.ts";

/** The table that holds the last number of each sequence, for each value of its `per` field. */
const COUNTERS = "restmill_sequences";

/** The model of the counters' table, with the limits and parameters of a model that has a sequence. */
export function counterTables(numbered: Entity): readonly Entity[] {
  const text = v.pipe(v.string(), primary());
  const entries = { name: text, scope: text, last: v.pipe(v.number(), v.integer()) };
  return buildEntities([{ name: COUNTERS, entries, options: {} }], numbered, new ConfigErrors());
}

function counterName({ table }: Entity, { field }: Sequence): Sql {
  return sql.lit(`${table}.${field.column}`);
}

/** The value of a sequence's `per` field in each new row. */
function groupOf({ dialect }: Scope, { per }: Sequence, { of }: CompiledValues): Sql {
  const value = per && of.get(per);
  return per && value ? dialect.withType(per.type, value) : sql`''`;
}

/** The numbers that an insert's rows get, for each sequence to which it gives no value. */
export function nextNumbers(scope: Scope, { entity, onConflict }: Insert, values: CompiledValues): [Field, Sql][] {
  return entity.sequences.filter(({ field }) => !values.of.has(field)).map((sequence) => {
    const group = groupOf(scope, sequence, values);
    const last = sql`(select _counter."last" from ${sql.id(COUNTERS)} as _counter
      where _counter."name" = ${counterName(entity, sequence)} and _counter."scope" = cast(${group} as text))`;
    if (!values.rows) return [sequence.field, sql`(${last} + 1)`];
    // A row of an upsert that exists keeps its number, and must leave no gap.
    const isNew = onConflict ? sql`case when ${exists(scope, entity, onConflict, values)} then 0 else 1 end` : sql`1`;
    const partition = sequence.per ? sql`partition by ${group} ` : sql``;
    return [sequence.field, sql`(${last} + sum(${isNew}) over (${partition}order by ${values.rows.number}))`];
  });
}

function exists(scope: Scope, entity: Entity, { on, index }: Conflict, { of }: CompiledValues): Sql {
  const table = scope.table(entity);
  const same = [...of].filter(([field]) => on.includes(field)).map(([field, value]) =>
    sql`${comparedAs(scope, index, field, columnOf(table, field))} = ${comparedAs(scope, index, field, value)}`
  );
  if (index?.deletedAt) same.push(sql`${columnOf(table, index.deletedAt)} is null`);
  return sql`exists (select 1 from ${from(table)}${whereClause(same)})`;
}

/**
 * Raises the counters of an insert's rows to the greatest numbers in the table. Before the insert, that locks them, in
 * one order for all writes, and takes in rows that another program has numbered. After it, that uses up its numbers.
 */
export function withSequences(scope: Scope, step: Insert, plan: StepPlan): StepPlan {
  const raises = step.entity.sequences.map((sequence) => scope.render(raiseCounters(scope, step, sequence)));
  // A batch finds a statement's rows by its identity.
  const again = raises.map((statement) => ({ ...statement }));
  return {
    statements: [...raises, ...plan.statements, ...again],
    needsTransaction: true,
    async read(current, call, load) {
      for (const statement of raises) await load(statement);
      const result = await plan.read(current, call, load);
      for (const statement of again) await load(statement);
      return result;
    },
  };
}

function raiseCounters(scope: Scope, { entity, values }: Insert, sequence: Sequence): Sql {
  const { field, per } = sequence;
  const table = scope.table(entity);
  const compiled = compileValues(scope, table, values, { intoColumn: true });
  const rows = per && compiled.rows ? sql` from ${compiled.rows.from}` : sql``;
  const inGroup = per ? [sql`${columnOf(table, per)} = _groups.value`] : [];
  const greatest = sql`select max(${columnOf(table, field)}) from ${from(table)}${whereClause(inGroup)}`;
  const counters = sql.id(COUNTERS);
  // A null is left for the insert to refuse.
  return sql`insert into ${counters} ("name", "scope", "last")
    select ${counterName(entity, sequence)}, cast(_groups.value as text), coalesce((${greatest}), 0)
    from (select distinct ${groupOf(scope, sequence, compiled)} as value${rows}) as _groups
    where _groups.value is not null order by 2
    on conflict ("name", "scope") do update set "last" = excluded."last" where excluded."last" > ${counters}."last"`;
}
