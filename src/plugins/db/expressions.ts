import { createQueryId, DefaultQueryCompiler, type Expression, expressionBuilder, type OperationNode } from "kysely";
import type { Codec } from "../../stores/sql/compiler/dialect.ts";
import { type AliasedTable, columnOf, type ExpressionCompiler, type Scope } from "../../stores/sql/compiler/scope.ts";
import { type Sql, sql } from "../../stores/sql/compiler/sql.ts";
import { embed } from "./model-values.ts";
import { tableKey, type TableTypes } from "./tracing.ts";
import { ValueEncoder } from "./value-encoder.ts";

/** Compiles the expressions that trusted code gives as filters. */
export function expressionCompiler(codec: Codec, tables: () => TableTypes): ExpressionCompiler {
  return (scope, aliased, given) => {
    const { schema, table } = aliased.entity;
    const expression: Expression<unknown> = typeof given === "function" ? given(expressionBuilder()) : given;
    const encoder = new ValueEncoder(
      codec,
      tables(),
      new Map([[table, tables().get(tableKey(schema, table)) ?? new Map()]]),
    );
    return conditionOn(scope, aliased, toSql(encoder.transformNode(expression.toOperationNode())));
  };
}

/** A user's expression refers to the table by its real name, so an aliased row is exposed under that name. */
function conditionOn(scope: Scope, table: AliasedTable, expression: Sql): Sql {
  const compiled = sql`(${expression})`;
  const named = scope.root(table.entity);
  if (table.alias === named.alias && !table.overlay) return compiled;
  const row = Array.from(
    table.entity.fields.values(),
    (field) => sql`${columnOf(table, field)} as ${sql.id(field.column)}`,
  );
  return sql`exists (select 1 from (select ${sql.join(row)}) as ${sql.id(named.alias)} where ${compiled})`;
}

/** No SQL can hold this character, so it can mark the place of each value. */
const MARK = "\0";

class MarkingCompiler extends DefaultQueryCompiler {
  protected override getCurrentParameterPlaceholder(): string {
    return MARK;
  }
}

/** One of Kysely's expressions as the engine's SQL, with its values still bound. */
function toSql(node: OperationNode): Sql {
  const compiled = new MarkingCompiler().compileQuery(embed(node).toOperationNode(), createQueryId());
  const [first, ...rest] = compiled.sql.split(MARK).map(sql.raw);
  if (rest.length !== compiled.parameters.length) {
    throw new TypeError("The SQL of a filter cannot hold the character NUL");
  }
  return sql.join([first, ...compiled.parameters.flatMap((value, i) => [sql.val(value), rest[i]])], sql``);
}
