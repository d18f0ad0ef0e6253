import { type OperationNode, type RawBuilder, type RootOperationNode, SelectionNode, sql } from "kysely";
import { toRich } from "../../core/model/values.ts";
import type { Codec, SqlDialect } from "../../stores/sql/compiler/dialect.ts";
import { type QueryParts, selectionsOf, type TableTypes, traceResult } from "./tracing.ts";
import { ValueEncoder } from "./value-encoder.ts";

const TEXT_SUFFIX = " as text";

/** A user's own query, with the values for the models' columns in their stored form. */
export function encodeQuery(dialect: SqlDialect, tables: TableTypes, node: RootOperationNode): RootOperationNode {
  const encoded = new ValueEncoder(dialect, tables).transformNode(node);
  return dialect.roundsLargeIntegers ? withExactCopies(encoded, tables) : encoded;
}

/** Gives the models' columns in the result of a user's own query the values that `api.models` gives. */
export function decodeRows(
  codec: Codec,
  tables: TableTypes,
  node: OperationNode,
  rows: Record<string, unknown>[],
): void {
  for (const [name, { type }] of traceResult(node, tables)) {
    for (const row of rows) {
      const value = row[name + TEXT_SUFFIX] ?? row[name];
      delete row[name + TEXT_SUFFIX];
      if (value !== null && value !== undefined) row[name] = toRich(type, codec.decodeLoose(type, value));
    }
  }
}

/** Selects each bigint column once more, as text. */
function withExactCopies<Node extends OperationNode>(node: Node, tables: TableTypes): Node {
  const query: QueryParts = node;
  const copies = [...traceResult(query, tables)].filter(([, { type }]) => type.kind === "bigint").map((
    [name, column],
  ) => SelectionNode.create(sql`cast(${embed(column.node)} as text)`.as(name + TEXT_SUFFIX).toOperationNode()));
  if (copies.length === 0 || query.setOperations) return node;
  const selections = [...selectionsOf(query), ...copies];
  return { ...node, ...query.returning ? { returning: { ...query.returning, selections } } : { selections } };
}

/** A node as a piece of Kysely's SQL. */
export function embed(node: OperationNode): RawBuilder<unknown> {
  return sql`${{ toOperationNode: () => node }}`;
}
