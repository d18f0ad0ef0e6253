import type { Field } from "../../model/field.ts";
import { linkOf } from "../../model/links.ts";
import { ALWAYS, and, equals, type Filter, not, own, some } from "../../query/filter.ts";
import type { Source, Values } from "../../store/store.ts";
import { ValidationError } from "../../support/errors.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import type { RowDraft } from "./draft.ts";
import { keepsValue, rowsShowing } from "./write-checks.ts";

function changedError({ name }: Field): Error {
  return new ValidationError([{ path: name, message: "It cannot be changed" }]);
}

/**
 * Fails the work if an update gives an immutable field another value. Returns the values for the other fields, which are
 * all that is written, so a row that starts to match after the check keeps its value too.
 */
export async function takeImmutable(
  run: OperationRun,
  { sources, chosen }: Pick<RowDraft, "sources" | "chosen">,
  { where, paths }: { where: Filter; paths?: readonly string[] },
): Promise<Map<Field, Source>> {
  const { work, entity } = run;
  const rest = new Map(sources);
  for (const [field, source] of sources) {
    if (!field.immutable) continue;
    rest.delete(field);
    // To let the same value pass would tell it to a caller who may not read it.
    const readable = chosen.has(field) ? ALWAYS : await rowsShowing(run, [field]);
    const changed = and(where, not(and(hasValue(run, field, source), readable)));
    work.add({ kind: "count", entity, where: changed, expect: { min: 0, max: 0 } }, {
      rows: "any",
      tooMany: () => changedError(field),
      paths,
    });
  }
  return rest;
}

/** The rows in which a field has the value that is given for it, which may be that of the parent in a path. */
function hasValue({ entity }: OperationRun, field: Field, source: Source): Filter {
  if (source.from !== "lookup") return keepsValue(field, { count: 1, sources: new Map([[field, source]]) });
  return some([linkOf(entity, [field], source.entity, [source.field])], source.where);
}

/** The rows that an upsert names. */
export interface NamedRows {
  readonly among: Values;
  readonly where: Filter;
  readonly paths: readonly string[];
}

/** Before an upsert: fails the work if it gives an immutable field to an existing row that does not show it. */
export async function requireShown(run: OperationRun, field: Field, { among, where, paths }: NamedRows): Promise<void> {
  const readable = await rowsShowing(run, [field]);
  if (readable === ALWAYS) return;
  const expect = { min: 0, max: 0 };
  run.work.add({ kind: "count", entity: run.entity, where: and(where, not(readable)), among, expect }, {
    rows: "any",
    tooMany: () => changedError(field),
    paths,
  });
}

/**
 * After an upsert, which leaves an immutable field alone: fails the work unless the rows hold the values that were sent
 * for it. `among` has those values too, unless they are null, which equals nothing.
 */
export function requireKept({ work, entity }: OperationRun, field: Field, { among, where, paths }: NamedRows): void {
  const kept = among.sources.has(field) ? where : and(where, equals(own(field), null));
  work.add({ kind: "count", entity, where: kept, among, expect: { min: among.count } }, {
    rows: "any",
    tooFew: () => changedError(field),
    paths,
  });
}
