import {
  AliasNode,
  ColumnNode,
  type DeleteQueryNode,
  IdentifierNode,
  type InsertQueryNode,
  type OperationNode,
  ReferenceNode,
  SelectAllNode,
  type SelectionNode,
  SelectQueryNode,
  TableNode,
  type UpdateQueryNode,
} from "kysely";
import type { Entity } from "../../core/model/entity.ts";
import type { FieldType } from "../../core/model/field-type.ts";

/** The types of the columns of a table or a result, by name, where they are a model's fields. */
export type ColumnTypes = ReadonlyMap<string, FieldType>;

/** The tables that a query reads or writes, by the name or alias that it gives them. */
export type TableTypes = ReadonlyMap<string, ColumnTypes>;

/** The parts that a select, insert, update or delete may have. */
export type QueryParts =
  & OperationNode
  & Partial<
    & Pick<SelectQueryNode, "from" | "joins" | "selections" | "with" | "setOperations">
    & Pick<InsertQueryNode, "into" | "returning">
    & Pick<UpdateQueryNode, "table">
    & Pick<DeleteQueryNode, "using">
  >;

/** The models' tables. */
export function tablesOf(entities: readonly Entity[]): TableTypes {
  const tables = new Map<string, ColumnTypes>();
  for (const { schema, table, fields } of entities) {
    const types = new Map(Array.from(fields.values(), ({ column, type }) => [column, type]));
    tables.set(tableKey(schema, table), types);
    if (!tables.has(table)) tables.set(table, types);
  }
  return tables;
}

/** A table's key in the map. Tables in different schemas may share a name. */
export function tableKey(schema: string | undefined, table: string): string {
  return schema === undefined ? table : `${schema}\0${table}`;
}

/** The tables that a query can name: the given ones, and those of its `with`. */
export function withCommonTables(query: QueryParts, tables: TableTypes): TableTypes {
  if (!query.with) return tables;
  const all = new Map(tables);
  for (const { name, expression } of query.with.expressions) {
    all.set(name.table.table.identifier.name, name.columns ? new Map() : resultTypes(expression, all));
  }
  return all;
}

/** The tables that a query uses. */
export function sourcesOf(query: QueryParts, tables: TableTypes): TableTypes {
  const joined = query.joins?.map(({ table }) => table) ?? [];
  const sources = new Map<string, ColumnTypes>();
  for (const node of [query.into, query.table, ...query.from?.froms ?? [], ...query.using?.tables ?? [], ...joined]) {
    if (!node) continue;
    const inner = AliasNode.is(node) ? node.node : node;
    const table = TableNode.is(inner) ? inner.table.identifier.name : undefined;
    const schema = TableNode.is(inner) ? inner.table.schema?.name : undefined;
    const listed = tables.get(tableKey(schema, table ?? "")) ?? tables.get(table ?? "");
    const types = SelectQueryNode.is(inner) ? resultTypes(inner, tables) : listed;
    sources.set(aliasOf(node) ?? table ?? "", types ?? new Map());
  }
  return sources;
}

function aliasOf(node: OperationNode): string | undefined {
  return AliasNode.is(node) && IdentifierNode.is(node.alias) ? node.alias.name : undefined;
}

/** The type of the column that a node refers to. `scopes` has the innermost query last. */
export function typeOf(node: OperationNode, scopes: readonly TableTypes[]): FieldType | undefined {
  const column = ReferenceNode.is(node) ? node.column : node;
  if (!ColumnNode.is(column)) return undefined;
  const table = ReferenceNode.is(node) ? node.table?.table.identifier.name : undefined;
  for (const sources of scopes.toReversed()) {
    for (const [name, types] of sources) {
      if (table === undefined ? types.has(column.column.name) : table === name) return types.get(column.column.name);
    }
  }
  return undefined;
}

/** One column of a result that is a model's field. */
export interface TracedColumn {
  readonly type: FieldType;
  readonly node: OperationNode;
}

/** The selections of a select, or the `returning` of a write. */
export function selectionsOf(query: QueryParts): readonly SelectionNode[] {
  return query.selections ?? query.returning?.selections ?? [];
}

/** The columns of a query's result that are a model's fields, by their name in the result. */
export function traceResult(query: QueryParts, outer: TableTypes): Map<string, TracedColumn> {
  const sources = sourcesOf(query, withCommonTables(query, outer));
  const traced = new Map<string, TracedColumn>();
  for (const { selection } of selectionsOf(query)) {
    const node = AliasNode.is(selection) ? selection.node : selection;
    const column = ReferenceNode.is(node) ? node.column : node;
    if (SelectAllNode.is(column)) {
      const only = ReferenceNode.is(node) ? node.table?.table.identifier.name : undefined;
      for (const [table, types] of sources) {
        for (const [name, type] of only === undefined || only === table ? types : []) {
          traced.set(name, { type, node: ReferenceNode.create(ColumnNode.create(name), TableNode.create(table)) });
        }
      }
      continue;
    }
    const name = aliasOf(selection) ?? (ColumnNode.is(column) ? column.column.name : "");
    const type = SelectQueryNode.is(node) ? [...resultTypes(node, outer).values()][0] : typeOf(node, [sources]);
    if (type) traced.set(name, { type, node });
    else traced.delete(name);
  }
  return traced;
}

function resultTypes(query: QueryParts, tables: TableTypes): ColumnTypes {
  return new Map(Array.from(traceResult(query, tables), ([name, { type }]) => [name, type]));
}
