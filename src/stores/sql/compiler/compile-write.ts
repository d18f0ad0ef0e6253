import { isKeyless } from "../../../core/model/entity.ts";
import { type Field, isWritable } from "../../../core/model/field.ts";
import { ALWAYS } from "../../../core/query/filter.ts";
import type { Check, Conflict, Delete, Insert, Update, Write } from "../../../core/store/store.ts";
import { rowAccessOf } from "./access-path.ts";
import { renderLoad } from "./byte-limit.ts";
import { CellList } from "./cells.ts";
import { condition, conditions, valueOf, whereClause } from "./compile-filter.ts";
import { comparedAs, compileValues, defaultOf } from "./compile-values.ts";
import { updateMarker } from "./concurrency.ts";
import { abortUnless, guardedCount } from "./guards.ts";
import type { StepPlan } from "./plan.ts";
import { type AliasedTable, columnOf, from, numbered, type Scope } from "./scope.ts";
import { numberingOf } from "./numbering.ts";
import { type Sql, sql } from "./sql.ts";

/** Compiles an insert, update or delete. */
export function compileWrite(scope: Scope, step: Write): StepPlan {
  if (isKeyless(step.entity) && (step.kind !== "insert" || step.onConflict)) {
    throw new TypeError(`${step.entity.name} is keyless, so its rows cannot be changed`);
  }
  const table = scope.root(step.entity);
  const cells = new CellList(scope);
  const row = cells.addRow(table, step.returning);
  // A write of many rows returns only their keys and what it was given. Anything longer is read back by a select.
  const write = renderLoad(scope, cells, (values) => sql`${change(scope, table, step)} returning ${numbered(values)}`);
  const after = followUps(scope, step).map((fragment) => scope.render(fragment));
  return {
    statements: [write, ...after],
    async read(_, __, load) {
      const rows = (await load(write)).map(row);
      for (const statement of after) await load(statement);
      return { rows, count: rows.length };
    },
  };
}

/** A write, without its `returning`. */
export function change(scope: Scope, table: AliasedTable, step: Write): Sql {
  if (step.kind === "insert") return insert(scope, table, step);
  if (step.kind === "update") return update(scope, table, step);
  return sql`delete from ${from(table)}${whereClause(targetConditions(scope, table, step))}`;
}

/** What the rows of an update or delete must pass. */
export function targetConditions(scope: Scope, table: AliasedTable, step: Update | Delete): Sql[] {
  const tests = conditions(scope, table, step.where);
  if (step.kind === "delete" || step.after === ALWAYS) return tests;
  const overlay = compileValues(scope, table, step.values, { intoColumn: false }).of;
  return [...tests, ...conditions(scope, { ...table, overlay }, step.after, "repeated")];
}

const names = (fields: Iterable<Field>): Sql => sql.join(Array.from(fields, ({ column }) => sql.id(column)));

/** The `set` list of an update. `isSent` is false for a computed value, which may differ each time it is evaluated. */
function assignments(
  { dialect }: Scope,
  table: AliasedTable,
  values: ReadonlyMap<Field, Sql>,
  isSent: (field: Field) => boolean,
): Sql {
  return sql.join(Array.from(values, ([field, value]) => {
    const stored = isSent(field) ? dialect.overwrite(field.type, columnOf(table, field), value) : value;
    return sql`${sql.id(field.column)} = ${stored}`;
  }));
}

function update(scope: Scope, table: AliasedTable, step: Update): Sql {
  const tests = targetConditions(scope, table, step);
  const isSent = (field: Field): boolean => step.values.sources.get(field)?.from === "value";
  const set = assignments(scope, table, compileValues(scope, table, step.values, { intoColumn: true }).of, isSent);
  return sql`update ${from(table)} set ${set}${whereClause(tests)}`;
}

function insert(scope: Scope, table: AliasedTable, step: Insert): Sql {
  const { values, onConflict } = step;
  const given = compileValues(scope, table, values, { intoColumn: true });
  const { rows } = given;
  const of = new Map([...given.of, ...numberingOf(step.entity)?.nextNumbers(scope, step, given) ?? []]);
  if (of.size === 0) return sql`insert into ${from(table)} default values`;
  const list = sql.join([...of.values()]);
  // Without a where, SQLite would read the "on" of "on conflict" as that of a join.
  const source = rows
    ? sql`select ${list} from ${rows.from} where true order by ${rows.number}`
    : sql`values (${list})`;
  // Only trusted code can set a read-only serial. A `generated always` identity needs an override to accept it.
  const overrides = [...of.keys()].some((field) => field.generated === "serial" && !isWritable(field));
  const overriding = overrides && scope.dialect.overrideSerial || sql``;
  return sql`insert into ${from(table)} (${names(of.keys())})${overriding} ${source}${
    onConflict ? conflict(scope, table, onConflict, updateMarker(scope, step)?.markUpdate) : sql``
  }`;
}

function conflict(
  scope: Scope,
  table: AliasedTable,
  { on, index, update, set, where, after }: Conflict,
  mark?: Sql,
): Sql {
  const terms = sql.join(on.map((field) => comparedAs(scope, index, field, sql.id(field.column))));
  const target = sql`(${terms})${index?.deletedAt ? sql` where ${sql.id(index.deletedAt.column)} is null` : sql``}`;
  if (update.length === 0) return sql` on conflict ${target} do nothing`;
  // An identity that is always generated cannot be set, even to itself.
  const settable = update.filter(({ generated }) => generated !== "serial");
  const overlay = new Map([
    // A key or an immutable field keeps its stored spelling, even if its collation treats the new spelling as equal.
    ...(settable.length > 0 ? settable : update).map((field) =>
      [
        field,
        sql.id(
          (field.immutable && on.includes(field)) || table.entity.key.includes(field) ? table.alias : "excluded",
          field.column,
        ),
      ] as const
    ),
    ...set ? compileValues(scope, table, set, { intoColumn: false }).of : [],
  ]);
  const tests = [
    ...conditions(scope, table, where, "repeated"),
    ...conditions(scope, { ...table, overlay }, after, "repeated"),
    ...mark ? [mark] : [],
  ];
  const changes = assignments(scope, table, overlay, (field) => update.includes(field));
  return sql` on conflict ${target} do update set ${changes}${whereClause(tests)}`;
}

/** The statements that go after a write. */
export function followUps(scope: Scope, step: Write): Sql[] {
  const { batched, dialect } = scope.target;
  const [key] = step.entity.key;
  const givesSerial = step.kind === "insert" && key?.generated === "serial" && step.values.sources.has(key);
  return [
    ...batched && step.expect ? [sql`select ${guardedCount(scope, step, sql`changes()`)}`] : [],
    ...givesSerial && dialect.catchUpSerial ? [dialect.catchUpSerial(step.entity)] : [],
  ];
}

/** Compiles a check, which evaluates a filter with the new values in place of their columns. */
export function compileCheck(scope: Scope, { entity, values, where, filter, orEqual }: Check): StepPlan {
  const { dialect, batched } = scope.target;
  const table = scope.root(entity);
  const { of, rows } = compileValues(scope, table, values, { intoColumn: false });
  const absent = where ? [] : Array.from(entity.fields.values(), (field) => [field, defaultOf(scope, field)] as const);
  const single = where ? rowAccessOf(entity, where) === "single" : !rows;
  const row = { ...table, overlay: new Map([...absent, ...of]) };
  let passes = condition(scope, row, filter, single ? "single" : "repeated");
  if (orEqual) {
    const [first, second] = orEqual.map((operand) => valueOf(scope, row, operand));
    passes = sql`(${passes} or ${first} is not distinct from ${second})`;
  }

  // Rows that pass are locked too, so that they still do when the write comes.
  const existing = where && sql` from ${from(table)}${whereClause(conditions(scope, table, where))}${dialect.lock}`;
  const tested = sql`select ${rows?.number ?? sql`1`} as n, ${passes} as passes${
    existing ?? (rows ? sql` from ${rows.from}` : sql``)
  }`;
  const first = sql`coalesce(min(case when passes is not true then n end), 0)`;
  const statement = scope.render(
    sql`select ${batched ? abortUnless(sql`${first} = 0`, first) : first} from (${tested}) as _tested`,
  );
  return {
    statements: [statement],
    read: async (_, __, load) => ({ rows: [], count: Number((await load(statement))[0][0]) }),
  };
}
