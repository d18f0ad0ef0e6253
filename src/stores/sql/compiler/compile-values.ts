import type { ExpressionIndex, Link } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import type { FieldType, Plain } from "../../../core/model/field-type.ts";
import type { Count, Source, Values } from "../../../core/store/store.ts";
import { conditions, whereClause } from "./compile-filter.ts";
import type { SqlDialect, Unpacked } from "./dialect.ts";
import { type AliasedTable, columnOf, from, type Scope, tuple } from "./scope.ts";
import { type Sql, sql } from "./sql.ts";
import type { StatementCall } from "./statement.ts";

/** Values as SQL. */
export interface CompiledValues {
  readonly of: ReadonlyMap<Field, Sql>;
  /** For several rows: the table that the expressions range over. */
  readonly rows: Unpacked | undefined;
}

/**
 * Compiles the values of a write. Several rows are bound as one parameter, so the SQL does not grow with them. With
 * `intoColumn`, a value gets no cast and takes the type of its column.
 */
export function compileValues(
  scope: Scope,
  table: AliasedTable,
  values: Values,
  { intoColumn }: { intoColumn: boolean },
): CompiledValues {
  const { dialect } = scope;
  const entries = [...values.sources];
  const varying = values.count === 1
    ? []
    : entries.filter(([, source]) => source.from === "values" || source.from === "serial");
  const fields = varying.map(([field]) => field);
  const rowsOf = ({ count, sources }: Values, call: StatementCall): Plain[][] =>
    Array.from({ length: count }, (_, row) => fields.map((field) => givenValue(sources.get(field), row, call)));
  const rows = values.count === 1 ? undefined : dialect.unpack(
    varying.map(([field, source]) => givenType(scope, field, source)),
    sql.id(scope.alias()),
    (read) => scope.parameter(values, (current, call) => read(rowsOf(current, call))),
  );

  function compile(field: Field, source: Source): Sql {
    if (source.from === "default") return defaultOf(scope, field);
    if (source.from === "lookup") {
      const other = scope.table(source.entity);
      return sql`(select ${columnOf(other, source.field)} from ${from(other)}${
        whereClause(conditions(scope, other, source.where))
      })`;
    }
    const type = givenType(scope, field, source);
    const bound = rows?.cells[fields.indexOf(field)] ??
      scope.value(type, source, (current, call) => givenValue(current, 0, call));
    if (source.from === "serial") {
      return scope.target.batched ? newestValue(scope, source, bound) : bound;
    }
    if (source.from === "value" || source.from === "values") {
      if (source.via) return keyOfPublicId(scope, source.via, bound);
      return intoColumn ? bound : dialect.withType(type, bound);
    }
    const column = columnOf(table, field);
    if (source.from === "merge") return dialect.mergeJson(column, type, bound, source.depth);
    const result = adjusted(scope, source.from, { type, column, argument: dialect.withType(type, bound) });
    // A row that began to match after the write's checks may have a value of another type, which is kept.
    return intoColumn ? sql`coalesce(${result}, ${column})` : result;
  }
  return { of: new Map(entries.map(([field, source]) => [field, compile(field, source)])), rows };
}

/** The default of a field, as far as it can be known before the write. */
export function defaultOf({ dialect }: Scope, { type, sqlDefault }: Field): Sql {
  return dialect.withType(type, sqlDefault ? sql.raw(`(${sqlDefault})`) : sql`null`);
}

function givenType({ target }: Scope, field: Field, source: Source): FieldType {
  // In a batch, what is bound for a new row's field is the number of rows that were added after it.
  if (source.from === "serial" && target.batched) return { kind: "integer" };
  return "via" in source && source.via ? source.via.target.publicId!.type : field.type;
}

function givenValue(source: Source | undefined, row: number, call: StatementCall): Plain {
  if (!source) return null;
  if (source.from === "serial") return call.serial(source.step, source.rows[row], source.field);
  if (source.from === "values") return source.values[row];
  return "value" in source ? source.value : null;
}

/**
 * A field of a row inserted earlier in a batch. Nothing else writes and serials are consecutive, so the key is
 * counted back from the greatest key.
 */
function newestValue(scope: Scope, { step, field }: Source & { from: "serial" }, rowsAfter: Sql): Sql {
  const key = field.generated === "serial" ? field : step.entity.key.at(0);
  if (key?.generated !== "serial" || step.values.sources.has(key)) {
    throw new TypeError(
      `This database cannot tell which ${field.name} it gave a new ${step.entity.name}; give the field a default`,
    );
  }
  const other = scope.table(step.entity);
  const newest = sql`((select max(${columnOf(other, key)}) from ${from(other)}) - ${rowsAfter})`;
  if (field === key) return newest;
  const row = scope.table(step.entity);
  return sql`(select ${columnOf(row, field)} from ${from(row)} where ${columnOf(row, key)} = ${newest})`;
}

function keyOfPublicId(scope: Scope, { target, to }: Link, publicId: Sql): Sql {
  const other = scope.table(target);
  return sql`(select ${columnOf(other, to[0])} from ${from(other)} where ${
    columnOf(other, target.publicId!)
  } = ${publicId})`;
}

/** A field's new value, or null where it holds something of another type. The write's checks refuse a null. */
function adjusted(
  { dialect }: Scope,
  how: "inc" | "push" | "pull",
  { type, column, argument }: { type: FieldType; column: Sql; argument: Sql },
): Sql {
  if (how === "inc") return dialect.add(type, sql`coalesce(${column}, 0)`, argument);
  const array = dialect.withType(JSON_TEXT, dialect.toJson(type, column));
  const items = dialect.toJson(type, argument);
  const [ofArray, ofNull] = how === "pull"
    ? [dialect.without(array, items), dialect.withType(JSON_TEXT, sql`'[]'`)]
    : [pushed(dialect, array, items), items];
  return dialect.fromJson(
    type,
    sql`case ${dialect.jsonType(array)} when 'array' then ${ofArray} when 'null' then ${ofNull} end`,
  );
}

const JSON_TEXT: FieldType = { kind: "json" };

function pushed(dialect: SqlDialect, array: Sql, argument: Sql): Sql {
  // Joining the texts keeps each item exactly as it was written.
  const [head, tail] = [sql`rtrim(cast(${array} as text), ${sql.lit(" \t\r\n")})`, sql`cast(${argument} as text)`];
  const joined = sql`substr(${head}, 1, length(${head}) - 1) || ',' || substr(${tail}, 2)`;
  return dialect.withType(JSON_TEXT, sql`case when json_array_length(${array}) = 0 then ${tail} else ${joined} end`);
}

/** The conditions of a read, including its `among` restriction. */
export function conditionsAmong(scope: Scope, table: AliasedTable, step: Pick<Count, "where" | "among">): Sql[] {
  if (!step.among) return conditions(scope, table, step.where);
  return [among(scope, table, step.among), ...conditions(scope, table, step.where, "once")];
}

function among(scope: Scope, table: AliasedTable, values: Values): Sql {
  const { of, rows } = compileValues(scope, table, values, { intoColumn: true });
  const { index } = values;
  const columns = tuple(Array.from(of.keys(), (field) => comparedAs(scope, index, field, columnOf(table, field))));
  const given = Array.from(of, ([field, value]) => comparedAs(scope, index, field, value));
  const matches = rows
    ? sql`${columns} in (select ${sql.join(given)} from ${rows.from})`
    : sql`${columns} = ${tuple(given)}`;
  return index?.deletedAt ? sql`(${matches} and ${columnOf(table, index.deletedAt)} is null)` : matches;
}

/** A field's value as an index compares it. */
export function comparedAs({ dialect }: Scope, index: ExpressionIndex | undefined, field: Field, value: Sql): Sql {
  return index?.folded.includes(field) ? sql`lower(${dialect.withType({ kind: "text" }, value)})` : value;
}
