import type { Filter, Some } from "../../../../core/query/filter.ts";
import { rowAccessOf } from "../../compiler/access-path.ts";
import type { JoinPlanner } from "../../compiler/dialect.ts";

/**
 * The most relations of a filter that the database may plan as joins. Its row estimates get worse with each join, and a
 * low estimate makes it choose nested loops.
 */
const MAX_JOINS = 4;

/**
 * How many joins a relation filter needs. Relations beyond a row that is selected by its key are counted separately.
 */
function joinsIn({ link, filter, trusted }: Some): number {
  if (trusted) return 0;
  return rowAccessOf(link.target, filter) === "single"
    ? 1
    : relatedIn(filter).reduce((sum, inner) => sum + joinsIn(inner), 1);
}

/** Whether a path goes from many rows to one and on to many again, where it could multiply its work. */
function fansOut({ link, filter }: Some): boolean {
  return relatedIn(filter).some((inner) => (!link.many && inner.link.many) || fansOut(inner));
}

function relatedIn(filter: Filter): Some[] {
  switch (filter.type) {
    case "and":
    case "or":
      return filter.filters.flatMap(relatedIn);
    case "not":
      return relatedIn(filter.filter);
    case "some":
      return filter.trusted ? [] : [filter];
    case "null":
    case "compare":
    case "in":
    case "text":
    case "regex":
    case "has":
    case "length":
    case "custom":
    case "unchanged":
    case "expression":
      return [];
  }
}

/** How far the planner of Postgres is trusted with joins. */
export const joinPlanner: JoinPlanner = { maxJoins: MAX_JOINS, joinsIn, fansOut };
