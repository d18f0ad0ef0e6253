import type { ForeignKeyInfo, TableInfo } from "../catalogue.ts";
import { sameNames } from "../compare.ts";
import { nameList, quote } from "../ddl.ts";
import { findByName } from "../generate/plan.ts";
import { sqliteSchema as dialect } from "../sqlite.ts";

/** Whether a foreign key refers to a table. */
export function refersTo(key: ForeignKeyInfo, { name }: TableInfo): boolean {
  return sameNames([key.target], [name], dialect);
}

const cascadesFrom = (child: TableInfo, parent: TableInfo): boolean =>
  child.foreignKeys.some((key) => key.onDelete !== "restrict" && refersTo(key, parent));

/** Some tables, and all whose rows dropping them would hit. Children come first, as far as they form no circle. */
export function withDescendants(some: readonly TableInfo[], all: readonly TableInfo[]): TableInfo[] {
  const seen = new Set<TableInfo>();
  const found: TableInfo[] = [];
  function visit(table: TableInfo): void {
    if (seen.has(table)) return;
    seen.add(table);
    all.filter((child) => cascadesFrom(child, table)).forEach(visit);
    found.push(table);
  }
  some.forEach(visit);
  return found;
}

/** Drops tables in this order. Their rows are copied or unwanted by now, so they may be changed on the way. */
export function dropAll(tables: readonly TableInfo[]): string[] {
  const drop = ({ name }: TableInfo): string => `drop table ${quote(name)}`;
  const placeholders = tables.map((table, i) => placeholderFor(table, tables.slice(i + 1)));
  return [
    ...tables.flatMap((table, i) => breakCascadeCycles(table, tables.slice(i))),
    ...tables.flatMap((table, i) => [drop(table), ...placeholders[i]]),
    ...tables.filter((_, i) => placeholders[i].length > 0).map(drop),
  ];
}

/** A cascade that goes round, as within a tree, may go only so deep. */
function breakCascadeCycles(parent: TableInfo, remaining: readonly TableInfo[]): string[] {
  const statements: string[] = [];
  for (const child of remaining) {
    for (const { from, to } of child.foreignKeys.filter((key) => key.onDelete === "cascade" && refersTo(key, parent))) {
      const update = `update or ignore ${quote(child.name)} set`;
      const nullable = from.find((name) => findByName(child.columns, name, dialect)?.nullable);
      if (nullable) statements.push(`${update} ${quote(nullable)} = null`);
      else if (child === parent) statements.push(`${update} (${nameList(from)}) = (${nameList(to)})`);
    }
  }
  return statements;
}

/** A cascade cannot run into a table whose other parent is gone, so an empty one may have to take that one's place. */
function placeholderFor(parent: TableInfo, remaining: readonly TableInfo[]): string[] {
  const keys = remaining
    .filter((child) => remaining.some((other) => cascadesFrom(child, other)))
    .flatMap(({ foreignKeys }) => foreignKeys.filter((key) => refersTo(key, parent)));
  if (keys.length === 0) return [];
  const lists = new Set([parent.key, ...keys.map(({ to }) => to)].filter(({ length }) => length > 0).map(nameList));
  const constraints = [...lists].map((list, i) => `${i === 0 ? "primary key" : "unique"} (${list})`);
  const columns = nameList(parent.columns.map(({ name }) => name));
  return [`create table ${quote(parent.name)} (${columns}, ${constraints.join(", ")})`];
}
