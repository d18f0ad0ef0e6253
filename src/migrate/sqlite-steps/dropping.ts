import { sameNames } from "../compare.ts";
import { nameList, quote } from "../ddl.ts";
import { findByName } from "../generate/plan.ts";
import { sqliteSchema as dialect } from "../sqlite.ts";
import type { ForeignKeyInfo, TableInfo } from "../table-info.ts";

/** Whether a foreign key refers to a table. */
export function refersTo(key: ForeignKeyInfo, { name }: TableInfo): boolean {
  return sameNames([key.target], [name], dialect);
}

const cascadesFrom = (child: TableInfo, parent: TableInfo): boolean =>
  child.foreignKeys.some((key) => key.onDelete !== "restrict" && refersTo(key, parent));

/** The given tables and all that dropping them would cascade to. Children come first, except within a cycle. */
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

/** Drops tables in this order. Their rows are already copied or unwanted, so the statements may change them. */
export function dropAll(tables: readonly TableInfo[]): string[] {
  const drop = ({ name }: TableInfo): string => `drop table ${quote(name)}`;
  const placeholders = tables.map((table, i) => placeholderFor(table, tables.slice(i + 1)));
  return [
    ...tables.flatMap((table, i) => breakCascadeCycles(table, tables.slice(i))),
    ...tables.flatMap((table, i) => [drop(table), ...placeholders[i]]),
    ...tables.filter((_, i) => placeholders[i].length > 0).map(drop),
  ];
}

/** SQLite limits the depth of a recursive cascade, as in a tree, so the references are cleared first. */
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

/** A cascade fails on a table whose other parent is gone, so an empty placeholder replaces that parent. */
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
