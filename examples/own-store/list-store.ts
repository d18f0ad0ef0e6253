import { checkCount, compareValues, type Filter, type Result, type Step, type Store, valueTest } from "restmill/store";
import { BadRequestError } from "restmill";

type Row = Result["rows"][number];
type Operand = Extract<Filter, { type: "null" }>["operand"];

function refuse(what: string): never {
  throw new BadRequestError(`This list cannot serve ${what}`);
}

function valueOf(row: Row, { path, field }: Operand): Row[string] {
  return path.length === 0 ? row[field.name] : refuse("a related row");
}

function passes(row: Row, filter: Filter): boolean {
  if (filter.type === "and") return filter.filters.every((inner) => passes(row, inner));
  if (filter.type === "or") return filter.filters.some((inner) => passes(row, inner));
  if (filter.type === "not") return !passes(row, filter.filter);
  if (!("operand" in filter)) return refuse(`a filter of the type ${filter.type}`);
  return valueTest(filter)(valueOf(row, filter.operand));
}

function run(all: readonly Row[], step: Step): Result {
  if (step.kind !== "select" && step.kind !== "count") return refuse(`a step of the kind ${step.kind}`);
  if (step.among) return refuse("a search for given values");
  const found = all.filter((row) => passes(row, step.where));
  if (step.kind === "count") return { rows: [], count: found.length };

  if (step.includes.length > 0) return refuse("included rows");
  const { ranges, sort, offset = 0, limit = Infinity } = step;
  const rest = found.filter((row) => ranges?.some((range) => passes(row, range)) ?? true);
  // Sorting is stable, so the first term goes last.
  for (const { operand, descending } of sort.toReversed()) {
    rest.sort((a, b) =>
      compareValues(operand.field.type, valueOf(a, operand), valueOf(b, operand)) * (descending ? -1 : 1)
    );
  }
  const page = rest.slice(offset, offset + limit);
  const last = page.at(-1);
  const more = step.peek && last && last !== rest.at(-1);
  return {
    rows: page.map((row) => Object.fromEntries(step.columns.map(({ name, operand }) => [name, valueOf(row, operand)]))),
    count: page.length,
    position: more ? sort.map(({ operand }) => valueOf(last, operand)) : undefined,
  };
}

/** Serves fixed rows, by model name, for reading. Its models can have no relations. */
export function listStore(lists: Record<string, readonly Row[]>): Store {
  return {
    prepare(entities) {
      const related = entities.find(({ foreignKeys }) => foreignKeys.length > 0);
      if (related) throw new TypeError(`${related.name} has a foreign key, which a list cannot follow`);
    },
    run: (steps) =>
      steps.map((step) => {
        const result = run(lists[step.entity.name], step);
        checkCount(step, result.count);
        return result;
      }),
  };
}
