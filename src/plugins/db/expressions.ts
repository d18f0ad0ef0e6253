import { createQueryId, DefaultQueryCompiler, type Expression, expressionBuilder, type OperationNode } from "kysely";
import type { Codec } from "../../stores/sql/compiler/dialect.ts";
import type { ExpressionCompiler } from "../../stores/sql/compiler/scope.ts";
import { type Sql, sql } from "../../stores/sql/compiler/sql.ts";
import { embed } from "./model-values.ts";
import { tableKey, type TableTypes } from "./tracing.ts";
import { ValueEncoder } from "./value-encoder.ts";

/** Compiles the expressions that trusted code gives as filters. */
export function expressionCompiler(codec: Codec, tables: () => TableTypes): ExpressionCompiler {
  return (given, { schema, table }) => {
    const expression: Expression<unknown> = typeof given === "function" ? given(expressionBuilder()) : given;
    const encoder = new ValueEncoder(
      codec,
      tables(),
      new Map([[table, tables().get(tableKey(schema, table)) ?? new Map()]]),
    );
    return toSql(encoder.transformNode(expression.toOperationNode()));
  };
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
