import {
  type BinaryOperationNode,
  type ColumnUpdateNode,
  InsertQueryNode,
  type OperationNode,
  OperationNodeTransformer,
  OperatorNode,
  PrimitiveValueListNode,
  type QueryId,
  QueryNode,
  ValueListNode,
  ValueNode,
  type ValuesNode,
} from "kysely";
import { type FieldType, ValueError } from "../../core/model/field-type.ts";
import { toPlain, toStorable } from "../../core/model/values.ts";
import type { Codec } from "../../stores/sql/compiler/dialect.ts";
import { sourcesOf, type TableTypes, typeOf, withCommonTables } from "./tracing.ts";

const COMPARISONS = ["=", "==", "!=", "<>", "<", "<=", ">", ">=", "in", "not in"];

/** Puts each value that a user's query writes to a model's column, or compares with one, into its stored form. */
export class ValueEncoder extends OperationNodeTransformer {
  readonly #codec: Codec;
  readonly #scopes: TableTypes[];
  #tables: TableTypes;

  /** `around` holds the tables that an expression can name without a `from` of its own. */
  constructor(codec: Codec, tables: TableTypes, around: TableTypes = new Map()) {
    super();
    this.#codec = codec;
    this.#tables = tables;
    this.#scopes = [around];
  }

  protected override transformNodeImpl<Node extends OperationNode>(node: Node, queryId?: QueryId): Node {
    // Taken before the node is narrowed, because a merge query types these parts differently.
    const query: OperationNode = node;
    if (!QueryNode.is(node)) return super.transformNodeImpl(node, queryId);
    const outer = this.#tables;
    this.#tables = withCommonTables(query, outer);
    this.#scopes.push(sourcesOf(query, this.#tables));
    const transformed = super.transformNodeImpl(node, queryId);
    this.#scopes.pop();
    this.#tables = outer;
    return transformed;
  }

  protected override transformBinaryOperation(node: BinaryOperationNode, queryId?: QueryId): BinaryOperationNode {
    const done = super.transformBinaryOperation(node, queryId);
    if (!OperatorNode.is(node.operator) || !COMPARISONS.includes(node.operator.operator)) return done;
    const type = typeOf(node.leftOperand, this.#scopes);
    return { ...done, rightOperand: this.#encode(done.rightOperand, () => type, toPlain) };
  }

  protected override transformColumnUpdate(node: ColumnUpdateNode, queryId?: QueryId): ColumnUpdateNode {
    const done = super.transformColumnUpdate(node, queryId);
    return { ...done, value: this.#encode(done.value, () => typeOf(node.column, this.#scopes), toStorable) };
  }

  protected override transformValues(node: ValuesNode, queryId?: QueryId): ValuesNode {
    const parent = this.nodeStack.at(-2);
    const columns = parent && InsertQueryNode.is(parent) ? parent.columns : undefined;
    const typeAt = (i: number): FieldType | undefined => columns && typeOf(columns[i], this.#scopes);
    const done = super.transformValues(node, queryId);
    return { ...done, values: done.values.map((row) => this.#encode(row, typeAt, toStorable) as typeof row) };
  }

  #encode(node: OperationNode, typeAt: (i: number) => FieldType | undefined, check: typeof toPlain): OperationNode {
    const encode = (value: unknown, i: number): unknown => {
      const type = typeAt(i);
      try {
        return type && value !== null ? this.#codec.encode(type, check(type, value)) : value;
      } catch (error) {
        throw error instanceof ValueError ? new TypeError(`A value does not fit its column: ${error.message}`) : error;
      }
    };
    const encodeNode = (item: OperationNode, i: number): OperationNode =>
      ValueNode.is(item) && !item.immediate ? ValueNode.create(encode(item.value, i)) : item;
    if (PrimitiveValueListNode.is(node)) return PrimitiveValueListNode.create(node.values.map(encode));
    return ValueListNode.is(node) ? ValueListNode.create(node.values.map(encodeNode)) : encodeNode(node, 0);
  }
}
