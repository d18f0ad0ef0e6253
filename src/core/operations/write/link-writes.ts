import type { Link, Relation } from "../../model/entity.ts";
import type { Filter } from "../../query/filter.ts";
import type { OperationResult } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";
import type { NewDraft, NewRow } from "./new-rows.ts";

/** The writes of a many-to-many relation, from `links.ts` and `add-links.ts`. Only `manyToMany` imports them. */
export interface LinkWrites {
  createLinked(run: OperationRun, rows: readonly NewDraft[]): Promise<Outcome<OperationResult[]>>;
  addLinks(outer: OperationRun, relation: Relation, rows: readonly NewRow[], depth: number): Promise<void>;
  setLinks(run: OperationRun, relation: Relation, given: unknown, where: Filter): Promise<void>;
  linkTo(links: readonly Link[], id: unknown, path: string): object;
}

/** The writes that a many-to-many relation has brought with it. */
export function linkWritesOf(relation: Relation): LinkWrites {
  return relation.code as LinkWrites;
}
