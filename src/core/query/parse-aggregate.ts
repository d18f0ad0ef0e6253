import type { Entity } from "../model/entity.ts";
import { type FieldType, isNumeric } from "../model/field-type.ts";
import { checkLimit } from "../model/limits.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import type { QueryInput } from "./parse-query.ts";
import { namesOf } from "./parse-sort.ts";
import { resolveOperand } from "./paths.ts";
import type { Column, Measure, QueryContext } from "./query.ts";

/** The aggregate functions other than count. */
export const FUNCTIONS: readonly Measure["function"][] = ["sum", "avg", "min", "max"];

/** Reads the groups and measures of an aggregate. */
export function parseAggregate(
  entity: Entity,
  input: QueryInput,
  queryContext: QueryContext,
): { groups: Column[]; measures: Measure[] } {
  const columnsOf = (parameter: string): Column[] => {
    const names = [...new Set(namesOf(parameter, input[parameter] ?? []))];
    checkLimit(queryContext.limits, "sortFields", names.length);
    return names.map((name) => ({ name, operand: resolveOperand(entity, name, queryContext) }));
  };
  const measures = FUNCTIONS.flatMap((name) => columnsOf(name).map((column) => ({ ...column, function: name })));
  checkLimit(queryContext.limits, "sortFields", measures.length);
  for (const measure of measures) {
    const { type } = measure.operand.field;
    if (appliesTo(measure.function, type)) continue;
    throw new InvalidQueryError(
      `${measure.function} does not apply to ${show(measure.name)}, which holds ${type.kind}`,
    );
  }
  return { groups: columnsOf("group"), measures };
}

function appliesTo(name: Measure["function"], type: FieldType): boolean {
  return isNumeric(type) || ((name === "min" || name === "max") && ["text", "timestamp", "date"].includes(type.kind));
}
