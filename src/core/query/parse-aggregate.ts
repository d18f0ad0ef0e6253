import type { Entity } from "../model/entity.ts";
import { type FieldType, isNumeric } from "../model/field-type.ts";
import { checkLimit } from "../model/limits.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { didYouMean, show } from "../support/text.ts";
import type { Operand } from "./filter.ts";
import { resolveGroup } from "./groups.ts";
import { scalarsOf } from "./json-paths.ts";
import type { QueryInput } from "./parse-query.ts";
import { namesOf } from "./parse-sort.ts";
import { resolveOperand } from "./paths.ts";
import type { Column, GroupOrder, Measure, QueryContext } from "./query.ts";

/** The aggregate functions other than count. */
export const FUNCTIONS: readonly Measure["function"][] = ["sum", "avg", "min", "max"];

/** The keys of a query for an aggregate. */
export const AGGREGATE_KEYS: readonly string[] = ["where", "timezone", "limit", "group", ...FUNCTIONS, "sort"];

/** A JSON member that can have several types takes a column for each. This and a number follow the name of all but the first. */
export const ALTERNATIVE = "\0";

/** What an aggregate computes, and in which order it returns the groups. */
export interface Grouping {
  readonly groups: readonly Column[];
  readonly measures: readonly Measure[];
  readonly sort?: readonly GroupOrder[];
}

/** Reads the groups, measures and sort of an aggregate. */
export function parseAggregate(entity: Entity, input: QueryInput, queryContext: QueryContext): Grouping {
  const namesIn = (parameter: string): string[] => {
    const names = [...new Set(namesOf(parameter, input[parameter] ?? []))];
    checkLimit(queryContext.limits, "sortFields", names.length);
    return names;
  };
  checkLimit(queryContext.limits, "sortFields", FUNCTIONS.flatMap(namesIn).length);
  const measures = FUNCTIONS.flatMap((kind) =>
    namesIn(kind).flatMap((name) => measuresOf(kind, name, resolveOperand(entity, name, queryContext)))
  );
  const groups = namesIn("group").flatMap((name) => columnsOf(name, resolveGroup(entity, name, queryContext)));
  const sort = namesIn("sort").flatMap((term) => parseGroupOrder(entity, term, { groups, measures }, queryContext));
  return sort.length > 0 ? { groups, measures, sort } : { groups, measures };
}

function columnsOf(name: string, operands: readonly Operand[]): Column[] {
  return operands.map((operand, i) => ({ name: i === 0 ? name : name + ALTERNATIVE + i, operand }));
}

function measuresOf(kind: Measure["function"], name: string, operand: Operand): Measure[] {
  const scalars = scalarsOf(operand);
  const fitting = scalars.filter(({ field }) => appliesTo(kind, field.type));
  if (fitting.length === 0) {
    throw new InvalidQueryError(`${kind} does not apply to ${show(name)}, which holds ${scalars[0].field.type.kind}`);
  }
  // The first that is not null is the answer, and text is greater than any number.
  return columnsOf(name, kind === "max" ? fitting.reverse() : fitting).map((column) => ({ ...column, function: kind }));
}

function appliesTo(name: Measure["function"], type: FieldType): boolean {
  return isNumeric(type) || ((name === "min" || name === "max") && ["text", "timestamp", "date"].includes(type.kind));
}

function parseGroupOrder(
  entity: Entity,
  term: string,
  { groups, measures }: Grouping,
  queryContext: QueryContext,
): GroupOrder[] {
  const [, sign, name, nulls] = /^([-+ ]?)(.*?)(?::nulls_(first|last))?$/s.exec(term) ?? [];
  const descending = sign === "-";
  if (name === "count") return [{ descending }];

  const columns = [...groups, ...measures];
  const fields = columns.map((column) => column.name.split(ALTERNATIVE)[0]);
  const names = fields.map((field, i) => `${measures[i - groups.length]?.function ?? "group"}.${field}`);
  const wanted = names.includes(name) ? name : `group.${name}`;
  const positions = names.flatMap((each, i) => each === wanted ? i : []);
  if (positions.length === 0) {
    const known = [...new Set(["count", ...names.map((each) => each.replace(/^group\./, ""))])];
    const hint = didYouMean(name, known) || `; it can be sorted by ${known.join(", ")}`;
    throw new InvalidQueryError(`This aggregate has no ${show(name)} to sort by${hint}`);
  }
  resolveGroup(entity, fields[positions[0]], queryContext, "sortable");
  const nullIsSmallest = nulls === (descending ? "last" : "first") || undefined;
  if (wanted.startsWith("max.")) positions.reverse();
  return (nullIsSmallest ? positions.reverse() : positions).map((by) => ({ by, descending, nullIsSmallest }));
}
