import type { Comparison, Filter } from "../../query/filter.ts";
import type { Values } from "../../store/store.ts";

/** A write: its values, and the rows that it changes. Without `where`, the values are new rows. */
export interface RowWrite {
  readonly values: Values;
  readonly where?: Filter;
}

/**
 * The equalities by which every row is sure to pass a rule as a write leaves it, or `undefined` if the database has
 * to be asked. It is what lets a write under an owner rule be one statement.
 */
export function provenConditions(rule: Filter, write: RowWrite | undefined): Comparison[] | undefined {
  switch (rule.type) {
    case "compare":
      return write && isSure(rule, write) ? [rule] : undefined;
    case "or":
      return rule.filters.map((part) => provenConditions(part, write)).find((proven) => proven !== undefined);
    case "and": {
      const parts = rule.filters.map((part) => provenConditions(part, write));
      return parts.every((proven) => proven !== undefined) ? parts.flat() : undefined;
    }
    default:
      return undefined;
  }
}

/** Whether the write gives the field this value, or leaves it alone in rows that have it. */
function isSure(
  { operator, operand: { path, field, derived }, value }: Comparison,
  { values, where }: RowWrite,
): boolean {
  if (operator !== "eq" || path.length > 0 || derived || field.generated === "computed") return false;
  const source = values.sources.get(field);
  if (source?.from === "value") return !source.via && source.value === value;
  if (source?.from === "values") return !source.via && source.values.every((each) => each === value);
  if (source || !where) return false;
  return (where.type === "and" ? where.filters : [where]).some((test) =>
    test.type === "compare" && test.operator === "eq" && test.operand.field === field &&
    test.operand.path.length === 0 && test.value === value
  );
}
