import type { Link } from "../../../core/model/entity.ts";
import { and, equals, not, own } from "../../../core/query/filter.ts";
import type { Include, Query } from "../../../core/query/query.ts";
import type { Select } from "../../../core/store/store.ts";
import { rowAccessOf } from "./access-path.ts";
import { assemble, type Level, type NestedLevel } from "./assemble.ts";
import { renderLoad } from "./byte-limit.ts";
import { CellList } from "./cells.ts";
import { condition, conditions, linked, orderClause, orderTerms, whereClause } from "./compile-filter.ts";
import { conditionsAmong } from "./compile-values.ts";
import type { Bind, ByteLimited, Unpacked } from "./dialect.ts";
import type { Cells } from "./driver.ts";
import { abortUnless } from "./guards.ts";
import type { StepPlan } from "./plan.ts";
import { estimateRows, hasIndex, isBounded, isIndexed } from "./row-estimate.ts";
import { type AliasedTable, cell, columnOf, from, numbered, type Scope, tuple } from "./scope.ts";
import { type Sql, sql } from "./sql.ts";
import { type CompiledStatement, Slot, type StatementCall } from "./statement.ts";

/** The rows of one level of a select, from which any columns can be selected. */
interface LevelRows {
  readonly table: AliasedTable;
  /** The most rows that there can be. It is undefined if there is at most one. */
  readonly maxCount: ((call: StatementCall) => number) | undefined;
  /** The statement that gives the rows. */
  toLoad: ByteLimited["select"];
  /** The same rows as a subquery, for the level below. */
  toMatch(values: readonly Sql[]): Sql;
}

/**
 * Compiles a select into one statement for its own rows and one for each include. Rows stay flat, so no limit on
 * arguments, name lengths or the size of a value applies to them, and a `limit` bounds what each level loads.
 */
export function compileSelect(scope: Scope, step: Select): StepPlan<Select> {
  const statements: CompiledStatement[] = [];
  const lists: LevelRows[] = [];
  const parentOf = new Map<LevelRows, ParentLevel>();

  // A row's own columns are selected first. In the order of their table, Postgres need not copy them before a sort.
  function level(query: Query, rows: LevelRows, cells: CellList, row: Level["row"]): Level {
    const position = statements.length;
    statements.length++;
    const includes = query.includes.map((include): NestedLevel => {
      const link = include.through?.link ?? include.link;
      const below = new CellList(scope);
      const { keyTable, ...related } = includedRows(scope, include, link, rows);
      const child = below.addRow(related.table, include.columns);
      const childKey = link.to.map((field) => below.add(keyTable, own(field)));
      const parentKey = link.from.map((field) => cells.add(rows.table, own(field)));
      if (include.many) lists.push(related);
      parentOf.set(related, { rows, link, keyTable });
      return { name: include.name, many: include.many, parentKey, childKey, ...level(include, related, below, child) };
    });
    statements[position] = renderLoad(scope, cells, rows.toLoad, rows.maxCount);
    return { statement: statements[position], row, includes };
  }

  const cells = new CellList(scope);
  const rows = ownRows(scope, step);
  const row = cells.addRow(rows.table, step.columns);
  const position = step.peek ? step.sort.map(({ operand }) => cells.addPosition(rows.table, operand)) : [];
  const columns = step.snapshot?.map((field) => columnOf(rows.table, field));
  const snapshotAt = columns ? cells.values.push(scope.dialect.snapshot(columns)) - 1 : -1;
  const snapshot = columns && ((loaded: Cells): string => String(loaded[snapshotAt]));
  const top = level(step, rows, cells, row);
  const root = { ...top, position, snapshot, tallyAt: scope.tallies ? cells.values.length : undefined };
  if (scope.target.batched && step.maxRows !== undefined) {
    // Once a batch has committed a write, it is too late to find that its result is too large.
    const counts = scope.withWrite
      ? [rows, ...parentOf.keys()].map((each) => appearances(each, [], parentOf))
      : lists.map((list) => appearances(list, []));
    if (counts.length > 1) statements.unshift(sizeGuard(scope, step, counts));
  }
  return {
    statements,
    read: (current, call, load) => assemble(root, current, call, load),
  };
}

function ownRows(scope: Scope, step: Select): LevelRows {
  const table = scope.root(step.entity);
  const where = conditionsAmong(scope, table, step);
  const terms = orderTerms(scope, table, step.sort);
  const order = orderClause(terms);
  const paged = step.limit !== undefined || step.offset !== undefined;
  const limit = (extra: number): Sql => scope.count(step, (current) => (current.limit ?? Infinity) + extra);
  const offset = step.offset === undefined
    ? sql``
    : sql` offset ${scope.count(step, (current) => current.offset ?? 0)}`;
  const split = splitByNulls(step);
  const rangeOrder = split ? orderClause(orderTerms(scope, table, split.sort)) : order;
  const skipped = step.offset === undefined ? sql`` : sql` + ${scope.count(step, (current) => current.offset ?? 0)}`;
  const access = isBounded(estimateRows(step.entity, step.where)) ? "once" : "search";
  const ranges = (split ?? step).ranges?.map((range) =>
    whereClause([...where, condition(scope, table, range, access)])
  );
  // Ranges leave out rows that the tally would have to see.
  const tally = scope.tallies && !ranges ? scope.dialect.tally : undefined;
  const talliedOrder = tally ? orderClause([tally.term, ...terms]) : order;

  function select(values: readonly Sql[], maxCount: Sql, outerOrder = order): Sql {
    let source = sql`${from(table)}${ranges?.[0] ?? whereClause(where)}`;
    if (ranges && ranges.length > 1) {
      const parts = ranges.map((range) => {
        const part = sql`select * from ${from(table)}${range}${rangeOrder} limit ${maxCount}${skipped}`;
        return sql`select * from (${part}) as ${sql.id(scope.alias())}`;
      });
      source = sql`(${sql.join(parts, sql` union all `)}) as ${sql.id(table.alias)}`;
    }
    return sql`select ${numbered(values)} from ${source}${outerOrder}${
      paged ? sql` limit ${maxCount}${offset}` : sql``
    }`;
  }
  return {
    table,
    maxCount: rowAccessOf(step.entity, step.where) === "single" ? undefined : (call) => call.ownRowLimit,
    toLoad(values, { isCopy } = { isCopy: false }) {
      const rows = select(values, limit(step.peek ? 1 : 0), isCopy ? order : talliedOrder);
      return step.lock ? sql`${rows}${scope.dialect.lock}` : rows;
    },
    toMatch: (values) => select(values, limit(0)),
  };
}

/**
 * Postgres cannot read an index with its nulls moved to the other end. So the rows with and without a null are read as
 * separate ranges, each in the index's own order. The several ranges of a cursor are separate in that way already.
 */
function splitByNulls(
  { entity, sort: [first, ...rest], ranges = [], limit }: Select,
): Pick<Select, "sort" | "ranges"> | undefined {
  if (!first?.nullIsSmallest || limit === undefined || !hasIndex(entity, first.operand)) return undefined;
  const isNull = equals(first.operand, null);
  return {
    sort: [{ ...first, nullIsSmallest: undefined }, ...rest],
    ranges: ranges.length > 1 ? ranges : [isNull, not(isNull)].map((range) => and(range, ...ranges)),
  };
}

/** The rows of an include. `keyTable` has the parents' keys: it is the included table or the join table. */
function includedRows(
  scope: Scope,
  include: Include,
  link: Link,
  parents: LevelRows,
): LevelRows & { readonly keyTable: AliasedTable } {
  const keyTable = scope.table(link.target);
  const table = include.through ? scope.follow(include.link, keyTable) : keyTable;
  const keys = link.to.map((field) => columnOf(keyTable, field));
  const tables = sql.join([...new Set([keyTable, table])].map(from));
  const joins = include.through ? linked(include.link, keyTable, table) : [];
  const tests = [
    ...joins,
    ...include.through ? conditions(scope, keyTable, include.through.where, "once") : [],
    ...conditions(scope, table, include.where, include.through ? "repeated" : "once"),
  ];
  const source = sql`${tables}${whereClause([amongParents(scope, link, keys, parents), ...tests])}`;
  const order = orderTerms(scope, table, include.sort).concat(table.items?.position ?? []);
  // Loading one row more than is allowed shows that there are too many.
  const rowsLeft = scope.count(include, (_, call) => call.rowsLeft + 1);
  const maxCount = include.many || include.through
    ? (call: StatementCall): number => call.rowsLeft + 1
    : parents.maxCount;

  if (include.limit === undefined && include.offset === undefined) {
    const select = (values: readonly Sql[], terms: readonly Sql[]): Sql =>
      sql`select ${numbered(values)} from ${source}${orderClause(terms)} limit ${rowsLeft}`;
    // Ordering by the parent first lets the foreign key's index give the order.
    return {
      table,
      keyTable,
      maxCount,
      toLoad: (values) => select(values, include.many ? [...keys, ...order] : []),
      toMatch: (values) => select(values, []),
    };
  }

  const offset = scope.count(include, (current) => current.offset ?? 0);
  const limit = scope.count(include, (current) => current.limit ?? Infinity);
  const rowKey = include.through ? [...link.to, ...include.link.from] : include.entity.key;

  /** Ranks all children of the parents, in one pass over their table. */
  function ranked(values: readonly Sql[]): Sql {
    const rank = sql`row_number() over (partition by ${sql.join(keys)}${orderClause(order)})`;
    const rows = sql`(select ${numbered(values)}, ${rank} as n from ${source}) as ${sql.id(scope.alias())}`;
    const cells = values.length === 0 ? sql`1` : sql.join(values.map((_, i) => cell(i)));
    return sql`select ${cells} from ${rows} where n - ${offset} between 1 and ${limit} order by n`;
  }

  /** Reads a page for each parent, so an index that gives the order spares the other children. */
  function paged(values: readonly Sql[]): Sql {
    const parent = parentKeys(scope, link, parents);
    const where = whereClause([...keys.map((key, i) => sql`${key} = ${parent.cells[i]}`), ...tests]);
    const page = sql`from ${tables}${where}${orderClause(order)} limit ${limit} offset ${offset}`;
    if (scope.dialect.lateralPages) {
      return scope.dialect.lateralPages({ values, parents: parent.from, page, order: orderClause(order) });
    }
    const columns = rowKey.map((field) => columnOf(keyTable, field));
    const inPage = sql`${tuple(columns)} in (${scope.dialect.subquery(sql`select ${sql.join(columns)} ${page}`)})`;
    // SQLite keeps the tables of a cross join in their order.
    const rows = sql`${parent.from} cross join ${tables}${whereClause([inPage, ...joins])}`;
    return sql`select ${numbered(values)} from ${rows}${orderClause(order)}`;
  }

  const form = isIndexed(link) && rowKey.length > 0 && !table.items ? paged : ranked;
  const select = (values: readonly Sql[]): Sql => sql`${form(values)} limit ${rowsLeft}`;
  return { table, keyTable, maxCount, toLoad: select, toMatch: select };
}

/** The distinct keys of the loaded parents, as a table. */
function parentKeys(scope: Scope, link: Link, parents: LevelRows): Pick<Unpacked, "from" | "cells"> {
  const alias = sql.id(scope.alias());
  if (!scope.target.batched) return scope.dialect.unpack(link.to.map(({ type }) => type), alias, bindParents);
  const select = parents.toMatch(link.from.map((field) => columnOf(parents.table, field)));
  return {
    from: sql`(select distinct * from (${scope.dialect.subquery(select)})) as ${alias}`,
    cells: link.from.map((_, i) => sql`${alias}.${cell(i)}`),
  };
}

const bindParents: Bind<NonNullable<StatementCall["parents"]>> = (read) =>
  sql.val(new Slot((call) => read(call.parents ?? [])));

/** Matches the rows of the loaded parents. A batch cannot wait for their keys, so it repeats their query. */
function amongParents(scope: Scope, link: Link, keys: readonly Sql[], parents: LevelRows): Sql {
  const { dialect, batched } = scope.target;
  if (batched) {
    const select = parents.toMatch(link.from.map((field) => columnOf(parents.table, field)));
    return sql`${tuple(keys)} in (${dialect.subquery(select)})`;
  }
  return dialect.inList(link.to.map(({ type }) => type), keys, bindParents);
}

/** The level above an include, and how the include's rows refer to it. */
interface ParentLevel {
  readonly rows: LevelRows;
  readonly link: Link;
  readonly keyTable: AliasedTable;
}

/**
 * A select that groups a level's rows by some keys, and gives as `n` how often each group's rows appear in the result.
 * A row appears as often as its parents do. Without `parentOf`, it counts once.
 */
function appearances(rows: LevelRows, keys: readonly Sql[], parentOf?: ReadonlyMap<LevelRows, ParentLevel>): Sql {
  const parent = parentOf?.get(rows);
  const childKey = parent?.link.to.map((field) => columnOf(parent.keyTable, field)) ?? [];
  let source = sql`(${rows.toMatch([...keys, ...childKey])}) as _own`;
  if (parent) {
    const parents = appearances(
      parent.rows,
      parent.link.from.map((field) => columnOf(parent.rows.table, field)),
      parentOf,
    );
    const matches = childKey.map((_, i) => sql`_own.${cell(keys.length + i)} = _parents.${cell(i)}`);
    source = sql`${source}, (${parents}) as _parents${whereClause(matches)}`;
  }
  const count = parent ? sql`total(_parents.n) as n` : sql`count(*) as n`;
  if (keys.length === 0) return sql`select ${count} from ${source}`;
  const groups = keys.map((_, i) => sql`_own.${cell(i)}`);
  return sql`select ${numbered(groups)}, ${count} from ${source} group by ${sql.join(groups)}`;
}

/** In a batch, each level is limited separately, so this checks their total row count before any is loaded. */
function sizeGuard(scope: Scope, step: Select, counts: readonly Sql[]): CompiledStatement {
  const total = sql`(select cast(${sql.join(counts.map((count) => sql`(${count})`), sql` + `)} as integer) as n)`;
  return scope.render(
    sql`select ${abortUnless(sql`n <= ${scope.count(step, (_, call) => call.rowsLeft)}`, sql`n`)} from ${total}`,
  );
}
