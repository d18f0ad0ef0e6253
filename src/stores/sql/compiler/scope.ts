import type { Entity, Link } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import type { FieldType, Plain } from "../../../core/model/field-type.ts";
import type { Bind, SqlDialect } from "./dialect.ts";
import type { ListItems } from "./query-functions.ts";
import { type Sql, sql } from "./sql.ts";
import { type CompiledStatement, render, Slot, type SlotOptions, type StatementCall } from "./statement.ts";

/** A table within a statement. */
export interface AliasedTable {
  readonly entity: Entity;
  readonly alias: string;
  /** Values that stand in for some of its columns, to test a row as a write would leave it. */
  readonly overlay?: ReadonlyMap<Field, Sql>;
  /** For the target of a list of ids: the items of that list, to which it is joined. */
  readonly items?: ListItems;
}

/** Compiles a Kysely expression from trusted code into a condition on a table. */
export type ExpressionCompiler = (scope: Scope, table: AliasedTable, expression: unknown) => Sql;

/** What all statements of one database share. */
export interface CompileTarget {
  readonly dialect: SqlDialect;
  /** Whether all steps of a list are sent at once, so that none can be given another's result. */
  readonly batched: boolean;
  readonly expression: ExpressionCompiler;
  /** Where a statement can be sent again: a way to run it that tries its quick form first. */
  quickFirst?(
    quick: CompiledStatement,
    exact: CompiledStatement,
    share: (call: StatementCall) => number,
  ): CompiledStatement["run"];
}

const INTEGER: FieldType = { kind: "integer" };

/** The state of compiling one step: its table aliases and its parameters. */
export class Scope {
  readonly target: CompileTarget;
  readonly dialect: SqlDialect;
  /** Whether the step's rows count towards a limit on bytes. */
  readonly limitsBytes: boolean;
  /** Whether the step is sent in one batch with a write. */
  readonly withWrite: boolean;
  /** Whether the step is a select that counts its rows with the dialect's tally. */
  readonly tallies: boolean;
  /** Whether the step runs a caller's regular expression. */
  usesRegex = false;
  /** How many related tables a caller's filters have left for the planner to join. */
  joins = 0;
  readonly #valueNodes: readonly object[];
  #aliases = 0;
  #rootName: string | undefined;

  constructor(
    target: CompileTarget,
    { valueNodes, limitsBytes, withWrite = false, tallies = false }: {
      valueNodes: readonly object[];
      limitsBytes: boolean;
      withWrite?: boolean;
      tallies?: boolean;
    },
  ) {
    this.limitsBytes = limitsBytes;
    this.withWrite = withWrite;
    this.tallies = tallies;
    this.target = target;
    this.dialect = target.dialect;
    this.#valueNodes = valueNodes;
  }

  /** A scope for the same step, in which it locks no rows. */
  withoutLocks(): Scope {
    const dialect = { ...this.dialect, lock: sql``, keyShareLock: sql`` };
    return new Scope({ ...this.target, dialect }, { valueNodes: this.#valueNodes, limitsBytes: this.limitsBytes });
  }

  /** The main table of a step. It has no alias, because SQLite's `returning` accepts only the real name. */
  root(entity: Entity): AliasedTable {
    this.#rootName ??= entity.table;
    return { entity, alias: entity.table };
  }

  /** Another table in the statement, with a short unique alias. */
  table(entity: Entity): AliasedTable {
    return { entity, alias: this.alias() };
  }

  /** The table at the end of a link from another. */
  follow({ listOwner, from: [list], to, target }: Link, source: AliasedTable): AliasedTable {
    const items = listOwner &&
      this.dialect.listItems(columnOf(source, list), list.type, to[0].type, sql.id(this.alias()));
    return { ...this.table(target), items };
  }

  alias(): string {
    const alias = `_${++this.#aliases}`;
    return alias === this.#rootName ? this.alias() : alias;
  }

  /** Makes parameters that read from the corresponding node of each later step of the same shape. */
  binder<ValueNode extends object>(node: ValueNode): Bind<ValueNode> {
    return (read) => this.parameter(node, read);
  }

  parameter<ValueNode extends object>(
    node: ValueNode,
    read: (node: ValueNode, call: StatementCall) => unknown,
    options?: SlotOptions,
  ): Sql {
    const index = this.#valueNodes.indexOf(node);
    if (index < 0) throw new Error("The compiler bound a value from a node that shapeOf did not register");
    return sql.val(new Slot((call) => read(call.valueNodes[index] as ValueNode, call), options));
  }

  /** A value of a field's type. */
  value<ValueNode extends object>(
    type: FieldType,
    node: ValueNode,
    read: (node: ValueNode, call: StatementCall) => Plain,
  ): Sql {
    const { dialect } = this;
    const encode = (current: ValueNode, call: StatementCall): unknown => {
      const value = read(current, call);
      return value === null ? null : dialect.encode(type, value);
    };
    return dialect.typed(type, this.parameter(node, encode, { binary: type.kind === "bytes" }));
  }

  /** A count of rows. No table has more than the largest safe integer, which therefore stands for "all". */
  count<ValueNode extends object>(node: ValueNode, read: (node: ValueNode, call: StatementCall) => number): Sql {
    return this.value(INTEGER, node, (current, call) => Math.min(read(current, call), Number.MAX_SAFE_INTEGER));
  }

  /** An integer parameter that is read from the state of the run, not from the step. */
  bound(read: (call: StatementCall) => number): Sql {
    return this.dialect.typed(INTEGER, sql.val(new Slot(read)));
  }

  render(fragment: Sql): CompiledStatement {
    return render(fragment, this.dialect);
  }
}

/** A table as `from` names it. */
export function from({ entity, alias, items }: AliasedTable): Sql {
  const table = alias === entity.table ? nameOf(entity) : sql`${nameOf(entity)} as ${sql.id(alias)}`;
  return items ? sql`${items.from} cross join ${table}` : table;
}

/** The full name of an entity's table. */
export function nameOf({ schema, table }: Entity): Sql {
  return schema === undefined ? sql.id(table) : sql.id(schema, table);
}

/** A column. It always has its table before it, as D1 reads an unknown bare name as a string. */
export function columnOf({ alias, overlay }: AliasedTable, field: Field): Sql {
  return overlay?.get(field) ?? sql.id(alias, field.column);
}

/** One value, or several as a row. */
export function tuple(values: readonly Sql[]): Sql {
  return values.length === 1 ? values[0] : sql`(${sql.join(values)})`;
}

/** Joins terms as a balanced tree, since D1 limits the depth of an expression. */
export function balanced(operator: "and" | "or" | "+" | "|| ',' ||", terms: readonly Sql[]): Sql {
  if (terms.length === 1) return terms[0];
  const half = Math.ceil(terms.length / 2);
  const [left, right] = [balanced(operator, terms.slice(0, half)), balanced(operator, terms.slice(half))];
  return sql`(${left} ${sql.raw(operator)} ${right})`;
}

/** Values to select, named by their position. */
export function numbered(values: readonly Sql[]): Sql {
  return values.length === 0 ? sql`1` : sql.join(values.map((value, i) => sql`${value} as ${cell(i)}`));
}

/** The name that {@link numbered} gives. */
export function cell(index: number): Sql {
  return sql.raw(`c${index}`);
}
