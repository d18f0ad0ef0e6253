import type { Field } from "../../../core/model/field.ts";
import { average, floatTotal, total } from "../../../core/model/figures.ts";
import { type GroupOrder, hasNullsFirst, type Measure } from "../../../core/query/query.ts";
import type { Aggregate, Count, Row } from "../../../core/store/store.ts";
import { renderLoad } from "./byte-limit.ts";
import { type Reader, readerAt, rowReader } from "./cells.ts";
import { conditions, orderClause, valueOf, whereClause } from "./compile-filter.ts";
import { conditionsAmong } from "./compile-values.ts";
import { sqlOperatorOf } from "./custom-operator.ts";
import type { Cells } from "./driver.ts";
import { guardedCount } from "./guards.ts";
import type { StepPlan } from "./plan.ts";
import { hasIndex } from "./row-estimate.ts";
import { cell, columnOf, from, numbered, type Scope } from "./scope.ts";
import { type Sql, sql } from "./sql.ts";

/** Compiles a count. */
export function compileCount(scope: Scope, step: Count): StepPlan {
  const table = scope.root(step.entity);
  const count = scope.target.batched && step.expect ? guardedCount(scope, step, sql`count(*)`) : sql`count(*)`;
  const lock = step.lock ? scope.dialect.lock : step.keep && scope.dialect.keyShareLock;
  const entries = step.where.type === "custom" && !step.among && !lock
    ? sqlOperatorOf(step.where).indexEntries?.(scope, step.entity, step.where)
    : undefined;
  const rows = entries ?? sql`${from(table)}${whereClause(conditionsAmong(scope, table, step))}`;
  const { key } = step.entity;
  // Postgres can find a row twice among two texts that its column's collation takes for the same.
  const mayRepeat = key.length > 0 && [...step.among?.sources.keys() ?? []].some(({ type }) => type.kind === "text");
  const kept = lock
    ? sql`(select 1 from ${rows}${lock}) as _kept`
    : mayRepeat
    ? sql`(select distinct ${sql.join(key.map((field) => columnOf(table, field)))} from ${rows}) as _kept`
    : rows;
  const statement = scope.render(sql`select ${count} from ${kept}`);
  return {
    statements: [statement],
    isByIndex: entries !== undefined,
    read: async (_, __, load) => ({ rows: [], count: Number((await load(statement))[0][0]) }),
  };
}

/** Compiles an aggregate: an inner select gives each row's values, and an outer one groups them. */
export function compileAggregate(scope: Scope, step: Aggregate): StepPlan {
  const { dialect } = scope;
  const table = scope.root(step.entity);
  const alias = sql.id(scope.alias());
  const inner = [...step.groups, ...step.measures].map(({ operand }) => valueOf(scope, table, operand));
  const valueAt = (i: number): Sql => sql`${alias}.${cell(i)}`;
  const outer: Sql[] = [sql`count(*)`];
  const fields: (Field | undefined)[] = [];
  function select(value: Sql, field?: Field): number {
    fields[outer.length] = field;
    return outer.push(value) - 1;
  }

  function measureReader({ function: name, operand: { field } }: Measure, value: Sql): Reader {
    const { type } = field;
    if (name === "min" || name === "max") {
      return readerAt(select(dialect.output(type, dialect.extreme(name, type, value)), field), dialect.decoder(type));
    }
    const counted = select(sql`count(${value})`);
    const parts = dialect.sum(type, value).map((part) => select(part));
    const magnitude = type.kind === "number" ? select(dialect.sum(type, sql`abs(${value})`)[0]) : undefined;
    return (cells) => {
      const count = Number(cells[counted]);
      if (count === 0) return null;
      // D1 sends an infinite sum as null.
      if (magnitude) {
        return floatTotal(Number(cells[parts[0]]), Number(cells[magnitude] ?? NaN), name === "sum" ? 1 : count);
      }
      const sum = dialect.readSum(type, parts.map((part) => cells[part]));
      return name === "sum" ? total(type, sum) : average(type, sum, count);
    };
  }

  const types = step.groups.map(({ operand }) => operand.field.type);
  const group = rowReader(step.groups.map(({ name, operand: { field } }, i) => (
    { name, at: select(dialect.output(field.type, valueAt(i)), field), decode: dialect.decoder(field.type) }
  )));
  const measures = step.measures.map((measure, i) =>
    [measure.function, measure.name, measureReader(measure, valueAt(types.length + i))] as const
  );
  function row(cells: Cells): Row {
    const byFunction: Record<string, Row> = {};
    for (const [kind, name, read] of measures) (byFunction[kind] ??= {})[name] = read(cells);
    return { group: group(cells), count: Number(cells[0]), ...byFunction };
  }

  const rows = sql`select ${numbered(inner)} from ${from(table)}${whereClause(conditions(scope, table, step.where))}`;
  const grouping = types.length === 0 ? sql`` : sql` group by ${sql.join(types.map((_, i) => valueAt(i)))}`;
  const sort = [...step.sort ?? [], ...types.map((_, by) => ({ by, descending: false }))];
  const order = orderClause(
    types.length === 0 ? [] : sort.flatMap((term) => groupOrderTerms(scope, step, term, valueAt)),
  );
  const limit = scope.count(step, (current) => current.limit);
  const statement = renderLoad(
    scope,
    { values: outer, fields },
    (values) => sql`select ${numbered(values)} from (${rows}) as ${alias}${grouping}${order} limit ${limit}`,
    types.length > 0 ? (call) => call.ownRowLimit : undefined,
  );
  return {
    statements: [statement],
    async read(_, __, load) {
      const groups = (await load(statement)).map(row);
      return { rows: groups, count: groups.length };
    },
  };
}

function groupOrderTerms({ dialect }: Scope, step: Aggregate, order: GroupOrder, valueAt: (i: number) => Sql): Sql[] {
  const group = order.by === undefined ? undefined : step.groups.at(order.by)?.operand;
  // With a place for nulls, SQLite would sort all groups, even those that come from an index in their order.
  const isNeverNull = group && hasIndex(step.entity, group) && !group.field.nullable;
  const nulls = isNeverNull ? "" : ` nulls ${hasNullsFirst(order) ? "first" : "last"}`;
  const direction = sql.raw(`${order.descending ? " desc" : ""}${nulls}`);
  if (order.by === undefined) return [sql`count(*)${direction}`];
  const { type } = [...step.groups, ...step.measures][order.by].operand.field;
  const [name, value] = [step.measures[order.by - step.groups.length]?.function, valueAt(order.by)];
  const terms = name === "sum" || name === "avg"
    ? dialect.totalOrder(name, type, value)
    : [dialect.ordered(type, name ? dialect.extreme(name, type, value) : value)];
  return terms.map((term) => sql`${term}${direction}`);
}
