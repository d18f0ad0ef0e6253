import { checkCount, compareValues, type Filter, type Result, type Step, type Store, valueTest } from "restmill/store";
import { BadRequestError } from "restmill";

type Row = Result["rows"][number];

function refuse(what: string): never {
  throw new BadRequestError(`This list cannot serve ${what}`);
}

function passes(row: Row, filter: Filter): boolean {
  if (filter.type === "and") return filter.filters.every((inner) => passes(row, inner));
  if (filter.type === "or") return filter.filters.some((inner) => passes(row, inner));
  if (filter.type === "not") return !passes(row, filter.filter);
  if (!("operand" in filter)) return refuse(`a filter of the type ${filter.type}`);
  return valueTest(filter)(row[filter.operand.field.name]);
}

function run(all: readonly Row[], step: Step): Result {
  if (step.kind !== "select" && step.kind !== "count") return refuse(`a step of the kind ${step.kind}`);
  const found = all.filter((row) => passes(row, step.where));
  if (step.kind === "count") return { rows: [], count: found.length };

  const { ranges, sort, offset = 0, limit = Infinity } = step;
  const rest = found.filter((row) => ranges?.some((range) => passes(row, range)) ?? true);
  // Sorting is stable, so the first term goes last.
  for (const { operand: { field }, descending } of sort.toReversed()) {
    rest.sort((a, b) => compareValues(field.type, a[field.name], b[field.name]) * (descending ? -1 : 1));
  }
  const page = rest.slice(offset, offset + limit);
  const last = page.at(-1);
  const more = step.peek && last && last !== rest.at(-1);
  return {
    rows: page.map((row) =>
      Object.fromEntries(step.columns.map(({ name, operand }) => [name, row[operand.field.name]]))
    ),
    count: page.length,
    position: more ? sort.map(({ operand }) => last[operand.field.name]) : undefined,
  };
}

/** Serves fixed rows, by model name, for reading. Its models can have no relations. */
export function listStore(lists: Record<string, readonly Row[]>): Store {
  return {
    prepare(entities) {
      const related = entities.find(({ relations }) => relations.size > 0);
      if (related) throw new TypeError(`${related.name} has relations, which a list cannot follow`);
    },
    run: (steps) =>
      steps.map((step) => {
        const result = run(lists[step.entity.name], step);
        checkCount(step, result.count);
        return result;
      }),
  };
}
