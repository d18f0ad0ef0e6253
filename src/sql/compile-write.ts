import { sql } from "kysely";
import type { Field } from "../model/field.ts";
import type { Insert, Source, Write } from "../store/store.ts";
import { CellList } from "./cells.ts";
import { conditions, whereClause } from "./compile-filter.ts";
import type { Sql } from "./flavour.ts";
import { expected } from "./guards.ts";
import type { Plan } from "./plan.ts";
import { columnOf, from, numbered, type Scope, type Table } from "./scope.ts";

/** Compiles an insert, update or delete. */
export function compileWrite(scope: Scope, step: Write): Plan {
  const table = scope.root(step.entity);
  const cells = new CellList(scope);
  const row = cells.addRow(table, step.returning);
  const write = scope.render(sql`${change(scope, table, step)} returning ${numbered(cells.values)}`);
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

function change(scope: Scope, table: Table, step: Write): Sql {
  if (step.kind === "insert") return insert(scope, table, step);
  const where = whereClause(conditions(scope, table, step.where));
  if (step.kind === "delete") return sql`delete from ${from(table)}${where}`;
  const changes = Array.from(
    step.values,
    ([field, source]) => sql`${sql.id(field.column)} = ${written(scope, field, source)}`,
  );
  return sql`update ${from(table)} set ${sql.join(changes)}${where}`;
}

function insert(scope: Scope, table: Table, step: Insert): Sql {
  if (step.values.size === 0) return sql`insert into ${from(table)} default values`;
  const names = (fields: Iterable<Field>): Sql => sql.join(Array.from(fields, (field) => sql.id(field.column)));
  const values = Array.from(step.values, ([field, source]) => written(scope, field, source));
  const conflict = step.unlessSame ? sql` on conflict (${names(step.unlessSame)}) do nothing` : sql``;
  return sql`insert into ${from(table)} (${names(step.values.keys())}) values (${sql.join(values)})${conflict}`;
}

function written(scope: Scope, field: Field, source: Source): Sql {
  if (source.from === "value") return scope.value(field.type, source, ({ value }) => value);
  if (source.from === "lookup") {
    const other = scope.table(source.entity);
    const where = whereClause(conditions(scope, other, source.where));
    return sql`(select ${columnOf(other, source.field)} from ${from(other)}${where})`;
  }
  const serial = scope.value(field.type, source, ({ step }, call) => call.serial(step));
  if (!scope.target.batched) return serial;
  // Nothing else writes during a batch, and each new row has the greatest key so far.
  const other = scope.table(source.step.entity);
  const key = columnOf(other, other.entity.key[0]);
  return sql`(select ${key} from ${from(other)} order by ${key} desc limit 1 offset ${serial})`;
}

function followUps(scope: Scope, step: Write): Sql[] {
  const { batched, flavour } = scope.target;
  const [key] = step.entity.key;
  const givesSerial = step.kind === "insert" && key.generated === "serial" && step.values.has(key);
  return [
    ...batched && step.expect ? [sql`select ${expected(scope, step, sql`changes()`)}`] : [],
    ...givesSerial && flavour.catchUpSerial ? [flavour.catchUpSerial(step.entity.table, key.column)] : [],
  ];
}
