import { tableOf } from "../../model/entity.ts";
import { limitError } from "../../model/limits.ts";
import type { Plain } from "../../model/field-type.ts";
import { and, type Filter, operandOf, own, rowWith } from "../../query/filter.ts";
import { allColumns } from "../../query/parse-query.ts";
import { parseSort } from "../../query/parse-sort.ts";
import type { Row } from "../../store/store.ts";
import { BadRequestError, PreconditionFailedError } from "../../support/errors.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { notFound, rowOf, type RowSet } from "../unit-of-work/row-set.ts";
import { toRichRow } from "../../model/rich-row.ts";
import { seenFields, versionOf } from "../unit-of-work/row-version.ts";

/** The versions that `If-Match` and `If-None-Match` list. */
export interface Preconditions {
  readonly match?: "*" | readonly string[];
  readonly noneMatch?: "*" | readonly string[];
}

/** An `OperationRun` for each row that passes a filter, with the row as `ctx.existing`. The rows are locked. */
export async function runsForRows(run: OperationRun, where: Filter): Promise<OperationRun[]> {
  const { work, entity, caller, visibleFields, queryContext } = run;
  await work.hold();
  const fields = Array.from(entity.fields.values(), (field) => ({ name: field.name, operand: own(field) }));
  const address = visibleFields.address.map((attribute, i) => ({ name: `\0${i}`, operand: operandOf(attribute) }));
  const most = queryContext.limits.bulkRows;
  const sort = parseSort(entity, undefined, queryContext, []);
  const { rows } = await work.read(
    {
      kind: "select",
      entity,
      where,
      columns: [...fields, ...address],
      includes: [],
      sort,
      ...most < Infinity && { limit: most + 1, maxRows: most },
      lock: true,
    },
    { rows: "any", tooMany: () => limitError(queryContext.limits, "bulkRows") },
  );
  const keys = rows.map((row) => address.map(({ name }) => row[name]));
  const runs = rows.map((row, i) => {
    for (const { name } of address) delete row[name];
    const forRow = run.forRow(rowOf(caller, run.rowSet, keys[i]));
    forRow.found = true;
    Object.assign(forRow.context, { existing: toRichRow(entity, row, ({ trusted }) => trusted) });
    return forRow;
  });
  const { key } = run.rowSet;
  refuseIfStale(run, { keys: key ? [key] : keys, couldMissNew: !key || rows.length === 0 });
  return runs;
}

/** Notes which rows a write of a batch changes. Without a key, that may be any. */
export function noteChange({ work, caller, entity, rowSet }: OperationRun): void {
  if (!work.inBatch) return;
  for (const model of caller.runtime.configs.keys()) {
    // Another model over the same table may name the row by another id.
    const key = model === entity ? rowSet.key : undefined;
    if (tableOf(model) === tableOf(entity)) work.shared.changed.add(`${model.index} ${JSON.stringify(key ?? null)}`);
  }
}

/** D1 runs nothing of a batch until all of it is known, so a read would miss what its earlier requests write. */
function refuseIfStale(
  { work, entity, caller }: OperationRun,
  { keys, couldMissNew }: { keys: readonly (readonly Plain[])[]; couldMissNew: boolean },
): void {
  if (!work.inBatch || caller.store.transaction) return;
  const { changed, entries, earlier } = work.shared;
  const added = couldMissNew &&
    entries.slice(0, earlier).some(({ step }) => step.kind === "insert" && tableOf(step.entity) === tableOf(entity));
  if (added || [null, ...keys].some((key) => changed.has(`${entity.index} ${JSON.stringify(key)}`))) {
    throw new BadRequestError(
      `Without transactions, hooks and preconditions cannot see what the same batch wrote to ${entity.name}; send two requests`,
    );
  }
}

/** Checks a row against the request's preconditions. Returns a filter that matches only while the row is unchanged. */
export async function checkPreconditions(
  run: OperationRun,
  where: Filter,
  { match, noneMatch }: Preconditions,
  asked: RowSet,
): Promise<Filter> {
  const { work, entity, visibleFields } = run;
  await work.hold();
  const fields = seenFields(run);
  const select = {
    kind: "select",
    entity,
    where,
    columns: allColumns(visibleFields),
    includes: [],
    sort: [],
    snapshot: fields,
  } as const;
  const { rows, snapshot } = await work.read(select, { rows: "readable" });
  const row: Row | undefined = rows[0];
  refuseIfStale(run, { keys: run.rowSet.key ? [run.rowSet.key] : [], couldMissNew: !row });
  // Comparing versions would reveal the fields of a row that the caller may write but not read.
  if (!row) throw notFound(asked);

  const version = versionOf(run, row);
  const lists = (versions: "*" | readonly string[]): boolean =>
    versions === "*" || versions.some((each) => each === version);
  if ((match && !lists(match)) || (noneMatch && lists(noneMatch))) throw changedError(run);
  if (match === "*" && !noneMatch) return and();
  return and(rowWith(visibleFields.address, visibleFields.address.map(({ name }) => row[name])), {
    type: "unchanged",
    fields,
    snapshot: snapshot!,
  });
}

/** The problem for a row that is not the version that the request asked for. */
export function changedError({ entity }: OperationRun): Error {
  return new PreconditionFailedError(`This ${entity.name} is not the version that the request expects; read it again`);
}
