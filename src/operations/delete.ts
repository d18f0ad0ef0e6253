import { allColumns } from "../query/parse-query.ts";
import type { Result } from "../store/store.ts";
import type { Place } from "./place.ts";
import { faceOf } from "./session.ts";
import type { Outcome, Work } from "./work.ts";

/** Removes rows. With `giveRows`, the result has them as they were. */
export function remove(work: Work, { entity, where }: Place, giveRows: boolean): Outcome<Result> {
  const returning = giveRows ? allColumns(faceOf(work.session, entity)) : [];
  return work.add({ kind: "delete", entity, where, returning });
}
