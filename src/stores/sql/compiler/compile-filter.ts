import type { Link } from "../../../core/model/entity.ts";
import { type FieldType, optionsOf } from "../../../core/model/field-type.ts";
import { isNullable } from "../../../core/query/derived.ts";
import {
  ALWAYS,
  type Derivation,
  type Filter,
  type Hop,
  type Operand,
  own,
  type Some,
} from "../../../core/query/filter.ts";
import { hasNullsFirst, type Order } from "../../../core/query/query.ts";
import {
  drivesSearch,
  hasOneKey,
  planConjuncts,
  type RowAccess,
  rowAccessOf,
  rowAccessOfBranches,
  rowAccessOfTest,
  rowAccessThrough,
  startsFromRelated,
} from "./access-path.ts";
import { sqlOperatorOf } from "./custom-operator.ts";
import { conjuncts, estimateRows, hasIndex, isBounded, isIndexed } from "./row-estimate.ts";
import { memberKindOf } from "./query-functions.ts";
import { type AliasedTable, balanced, cell, columnOf, from, numbered, type Scope, tuple } from "./scope.ts";
import { type Sql, sql } from "./sql.ts";
import { localSeconds } from "./time-zones.ts";

const TEXT: FieldType = { kind: "text" };
const COMPARISONS = { eq: "=", gt: ">", gte: ">=", lt: "<", lte: "<=" };

/** Compiles a filter. The result is true for matching rows, and false or null for the others. */
export function condition(
  scope: Scope,
  table: AliasedTable,
  filter: Filter,
  access: RowAccess = rowAccessOf(table.entity, filter),
): Sql {
  const parts = planConjuncts(table.entity, conjuncts(filter), access).map((part, _, all) =>
    scope.dialect.withIndexHint(compileNode(scope, table, part.filter, part.access), part, all, table)
  );
  return joined("and", parts);
}

function compileNode(scope: Scope, table: AliasedTable, filter: Filter, access: RowAccess): Sql {
  const { dialect } = scope;
  switch (filter.type) {
    case "and":
      return condition(scope, table, filter, access);
    case "or": {
      const branches = rowAccessOfBranches(table.entity, filter, access);
      return joined("or", filter.filters.map((inner) => condition(scope, table, inner, branches)));
    }
    case "not": {
      const inner = filter.filter;
      if (inner.type === "null") return sql`${valueOf(scope, table, inner.operand)} is not null`;
      const tested = rowAccessOfTest(access);
      if (inner.type === "some") return related(scope, table, inner, { access: tested, negated: true });
      return sql`(${condition(scope, table, inner, tested)}) is not true`;
    }
    case "some":
      return related(scope, table, filter, { access, negated: false });
    case "expression":
      return scope.target.expression(scope, table, filter.expression);
    case "custom": {
      const finds = access === "search" || access === "branch" ? "yes" : access === "once" ? "maybe" : "no";
      return sqlOperatorOf(filter).toSql(scope, table, filter, finds);
    }
    case "unchanged": {
      const snapshot = dialect.snapshot(filter.fields.map((field) => columnOf(table, field)));
      return sql`${snapshot} = ${scope.parameter(filter, (current) => current.snapshot)}`;
    }
  }

  const value = valueOf(scope, table, filter.operand);
  const type = dialect.normalizedType(filter.operand.field.type);
  switch (filter.type) {
    case "null":
      return sql`${value} is null`;
    case "compare": {
      const other = scope.value(type, filter, (current) => current.value);
      if (filter.operator === "eq") return sql`${value} = ${other}`;
      return sql`${dialect.ordered(type, value)} ${sql.raw(COMPARISONS[filter.operator])} ${
        dialect.ordered(type, other)
      }`;
    }
    case "in":
      return dialect.inList(
        [type],
        [value],
        (read) => scope.parameter(filter, ({ values }) => read(values.map((v) => [v]))),
      );
    case "text": {
      const match = dialect.matchText(filter, value, scope.binder(filter));
      // A loose column may hold numbers, which sort apart from text.
      const seeks = filter.operator === "starts_with" && !filter.swaps && !type.loose &&
        hasIndex(table.entity, filter.operand);
      const range = seeks && dialect.prefixRange?.(value, scope.parameter(filter, ({ text }) => text));
      return range ? sql`(${range} and ${match})` : match;
    }
    case "has":
      return dialect.hasItems(value, type, filter.all, (read) => scope.parameter(filter, ({ values }) => read(values)));
    case "length": {
      const [min, max] = [scope.count(filter, ({ min }) => min), scope.count(filter, ({ max }) => max)];
      return sql`json_array_length(${dialect.toJson(type, value)}) between ${min} and ${max}`;
    }
    case "regex":
      scope.usesRegex = true;
      return dialect.matchRegex(value, (read) => scope.parameter(filter, ({ pattern }) => read(pattern)));
  }
}

/** Joins any number of conditions. */
export function joined(operator: "and" | "or", parts: readonly Sql[]): Sql {
  if (parts.length === 0) return sql.raw(operator === "and" ? "1 = 1" : "1 = 0");
  return balanced(operator, parts);
}

/** A filter as the list of conditions that it adds to an `and`. */
export function conditions(scope: Scope, table: AliasedTable, filter: Filter, access?: RowAccess): Sql[] {
  const { timeCheck } = scope.dialect;
  const tests = filter === ALWAYS ? [] : [condition(scope, table, filter, access)];
  // It comes first, so that it is also reached for the rows that fail the filter.
  return timeCheck ? [timeCheck, ...tests] : tests;
}

/** A `where` clause, or nothing. */
export function whereClause(parts: readonly Sql[]): Sql {
  return parts.length === 0 ? sql`` : sql` where ${joined("and", parts)}`;
}

/** The conditions that tie a link's target to its source. */
export function linked(link: Link, source: AliasedTable, target: AliasedTable): Sql[] {
  return link.to.map((field, i) =>
    sql`${columnOf(target, field)} = ${target.items?.inJoin ?? target.items?.value ?? columnOf(source, link.from[i])}`
  );
}

function related(
  scope: Scope,
  table: AliasedTable,
  some: Some,
  { access, negated }: { access: RowAccess; negated: boolean },
): Sql {
  const { link, filter } = some;
  const { dialect, joins } = scope;
  const { joinPlanner } = dialect;
  const other = { ...scope.follow(link, table), mayLeadJoin: true };
  const { items } = other;
  // A negated test cannot drive a search, so nothing is lost by keeping it out of the joins.
  const avoidsJoin = joinPlanner && !some.trusted && isIndexed(link) &&
    (negated || joins + joinPlanner.joinsIn(some) > joinPlanner.maxJoins);
  // Where the relation cannot be a join, a search can still start from a list of its keys.
  const inFewRows =
    (access === "branch" || avoidsJoin) && link.from.length === 1 && !items && drivesSearch(some, access)
      ? dialect.inFewRows
      : undefined;
  // In a correlated subquery, the estimated cost of a set would hide the cost of a full table scan.
  const asSet = inFewRows || startsFromRelated(some, access, dialect) ||
    (avoidsJoin && access !== "single" && joinPlanner.fansOut(some));
  if (!some.trusted) scope.joins = avoidsJoin ? joinPlanner.maxJoins : joins + 1;
  const inner = conditions(scope, other, filter, asSet ? undefined : rowAccessThrough(link, access));
  if (avoidsJoin) scope.joins = joins;

  let found: Sql;
  if (asSet) {
    const own = items?.value ?? tuple(link.from.map((field) => columnOf(table, field)));
    const keys = sql.join(link.to.map((field) => columnOf(other, field)));
    const select = dialect.subquery(
      sql`select ${keys} from ${from({ ...other, items: undefined })}${whereClause(inner)}`,
    );
    if (inFewRows) return inFewRows(own, select);
    // After `=`, but not after `in`, the rest of an index gives SQLite the order of the rows.
    // D1 refuses several values before an `=` and a subquery.
    found = !joinPlanner && link.from.length === 1 && hasOneKey(some)
      ? sql`${own} = (${select})`
      : sql`${own} in (${select})`;
    if (items) found = sql`exists (select 1 from ${items.from} where ${found})`;
  } else {
    const select = sql`select 1 from ${from(other)}${whereClause([...linked(link, table, other), ...inner])}`;
    found = sql`exists (${dialect.subquery(select)})`;
    if (!avoidsJoin) return negated ? sql`not ${found}` : found;
  }
  if (negated) return sql`(${found}) is not true`;
  // `is true` keeps the planner from making a join of it. A small set must be one, so that a search can start there.
  const mayJoin = !avoidsJoin && isBounded(estimateRows(link.target, filter));
  return joinPlanner && !mayJoin ? sql`(${found}) is true` : found;
}

/** An operand's value for a row. */
export function valueOf(
  scope: Scope,
  table: AliasedTable,
  operand: Operand,
  wrap: (column: Sql) => Sql = (column) => column,
): Sql {
  const { path, field, derived } = operand;
  const picked = path.findIndex(({ link }) => link.many) + 1;
  if (picked > 0) {
    // The rest of the path is a subquery of its own, so that it has no say in which row is picked.
    const rest = (row: AliasedTable): Sql => valueOf(scope, row, { ...operand, path: path.slice(picked) }, wrap);
    return selectThrough(scope, table, path.slice(0, picked), rest, true);
  }
  function valueIn(owner: AliasedTable): Sql {
    if (derived?.kind === "count" && path.length > 0) return wrap(sharedCount(scope, owner, derived.hops));
    if (derived) return derivedValue(scope, owner, { derived, type: field.type }, wrap);
    if (owner.overlay && field.generated === "computed") {
      throw new TypeError(`A rule cannot test ${table.entity.name}.${field.name} before a write, as it is computed()`);
    }
    return wrap(scope.dialect.normalize(field.type, columnOf(owner, field)));
  }
  return path.length === 0 ? valueIn(table) : selectThrough(scope, table, path, valueIn);
}

/** A subquery for one value of the rows at the end of some hops. */
function selectThrough(
  scope: Scope,
  table: AliasedTable,
  hops: readonly Hop[],
  valueIn: (last: AliasedTable) => Sql,
  takesFirst = false,
): Sql {
  const { tables, where } = rowsThrough(scope, table, hops);
  const last = tables[hops.length];
  let select = sql`select ${valueIn(last)} from ${sql.join(tables.slice(1).map(from))}${where}`;
  if (takesFirst) {
    const byKey = last.entity.key.map((field) => ({ name: field.name, operand: own(field), descending: false }));
    select = sql`${select}${orderClause(orderTerms(scope, last, byKey))} limit 1`;
  }
  return sql`(${scope.dialect.subquery(select)})`;
}

/** A table and those that some hops lead to from it, with the `where` clause that joins them. */
function rowsThrough(scope: Scope, table: AliasedTable, hops: readonly Hop[]): { tables: AliasedTable[]; where: Sql } {
  const tables = [table];
  hops.forEach(({ link }, i) => tables.push(scope.follow(link, tables[i])));
  const parts = hops.flatMap(({ link, where }, i) => [
    ...linked(link, tables[i], tables[i + 1]),
    ...conditions(scope, tables[i + 1], where, rowAccessThrough(link, "repeated")),
  ]);
  return { tables, where: whereClause(parts) };
}

/** A count up to this is made again for each row, and a count above the second is always looked up. */
const [SMALL_COUNT, LARGE_COUNT] = [sql.lit(50), sql.lit(500)];

/**
 * The count of a parent that many rows may lead to. Making it for each of them would take quadratic time, so the large
 * counts are computed once, when the first is needed. They are few, so that their list needs no index.
 */
function sharedCount(scope: Scope, parent: AliasedTable, hops: readonly Hop[]): Sql {
  const { subquery } = scope.dialect;
  const { tables, where } = rowsThrough(scope, parent, hops);
  const rows = sql`${sql.join(tables.slice(1).map(from))}${where}`;
  const keys = (hops[0].link.listOwner ?? hops[0].link).from.map((field) => columnOf(parent, field));
  const large = sql`select ${numbered(keys)}, count(*) as n from ${from(parent)}, ${rows}
    group by ${sql.join(keys)} having count(*) > ${LARGE_COUNT}`;
  const matches = whereClause(keys.map((key, i) => sql`_large.${cell(i)} = ${key}`));
  const lookUp = subquery(sql`with _large as materialized (${large}) select n from _large${matches}`);
  const exceedsSmall = subquery(sql`select 1 from ${rows} limit 1 offset ${SMALL_COUNT}`);
  const count = subquery(sql`select count(*) from ${rows}`);
  return sql`coalesce(case when (${exceedsSmall}) = 1 then (${lookUp}) end, (${count}))`;
}

/** `wrap` may repeat its argument, so it goes inside a subquery, which then runs once. */
function derivedValue(
  scope: Scope,
  table: AliasedTable,
  { derived, type }: { derived: Derivation; type: FieldType },
  wrap: (value: Sql) => Sql,
): Sql {
  const { dialect } = scope;
  switch (derived.kind) {
    case "count":
      return selectThrough(scope, table, derived.hops, () => wrap(sql`count(*)`));
    case "member":
    case "presence": {
      const kind = derived.kind === "member" ? memberKindOf(type) : "present";
      return wrap(dialect.jsonMember(valueOf(scope, table, derived.of), derived.of.field.type, derived.keys, kind));
    }
    case "bucket": {
      const { of, unit, zone } = derived;
      const seconds = dialect.secondsOf(dialect.normalizedType(of.field.type), valueOf(scope, table, of));
      return wrap(dialect.bucketKey(unit, zone ? localSeconds(dialect, seconds, zone) : seconds));
    }
    case "rank":
      return wrap(sql`case when ${condition(scope, table, derived.filter, "repeated")} then 0 else 1 end`);
    case "lowercase":
      return wrap(sql`lower(${dialect.withType(TEXT, valueOf(scope, table, derived.of))})`);
    case "position": {
      const options = optionsOf(derived.of.field.type);
      const value = valueOf(scope, table, derived.of);
      const cases = options.map((option, i) => sql`when ${value} = ${sql.lit(option)} then ${sql.lit(i)} `);
      return wrap(sql`case ${sql.join(cases, sql``)}when ${value} is not null then ${sql.lit(options.length)} end`);
    }
  }
}

/** The terms of an `order by`. */
export function orderTerms(scope: Scope, table: AliasedTable, sort: readonly Order[]): Sql[] {
  return sort.map((order) => {
    const { operand, descending } = order;
    const value = valueOf(scope, table, operand, (column) => scope.dialect.ordered(operand.field.type, column));
    const nulls = !isNullable(operand) ? "" : hasNullsFirst(order) ? " nulls first" : " nulls last";
    return sql`${value}${sql.raw((descending ? " desc" : "") + nulls)}`;
  });
}

/** An `order by` clause, or nothing. */
export function orderClause(terms: readonly Sql[]): Sql {
  return terms.length === 0 ? sql`` : sql` order by ${sql.join(terms)}`;
}
