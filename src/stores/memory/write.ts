import type { Entity } from "../../core/model/entity.ts";
import type { Conflict, Delete, Insert, Result, Update, Write } from "../../core/store/store.ts";
import { CheckedWrite } from "./constraints.ts";
import { projectionOf, testOf } from "./evaluate.ts";
import { search } from "./search.ts";
import { applierOf, newRows, type RunContext } from "./sources.ts";
import { chargeRow } from "../custom/row-of.ts";
import { cellOf, cellsOf, type MemoryRow } from "./table.ts";

// Each write works out all of its rows first, so that its filters and lookups see the tables as they were.

/** Runs an insert. */
export function insert(run: RunContext, step: Insert): Result {
  const { entity, onConflict } = step;
  const rows = newRows(run, step.values);
  const merged = onConflict && rows.map(mergerOf(run, entity, onConflict));
  const changes = new CheckedWrite(run.tables, step);
  const written: MemoryRow[] = [];
  for (const [i, row] of rows.entries()) {
    const existing = onConflict && conflictingRow(run, entity, onConflict, row);
    if (!existing) written.push(changes.add(entity, row.cells));
    else if (merged?.[i]) written.push(changes.change(entity, existing, merged[i].cells));
  }
  changes.end();
  run.inserted.set(step, written);
  return resultOf(run, step, written);
}

/** The existing row that has the same unique values as a new one. */
function conflictingRow(
  { tables }: RunContext,
  entity: Entity,
  { on, index }: Conflict,
  row: MemoryRow,
): MemoryRow | undefined {
  const [existing] = tables.of(entity).find(on, cellsOf(row, on), index);
  return existing;
}

/** Returns a function that gives the conflicting row with the upsert applied, if there is one and it may change. */
function mergerOf(run: RunContext, entity: Entity, conflict: Conflict): (row: MemoryRow) => MemoryRow | undefined {
  const passesBefore = testOf(run.tables, conflict.where);
  const passesAfter = testOf(run.tables, conflict.after);
  const apply = applierOf(run, conflict.set ?? { count: 1, sources: new Map() });
  return (row) => {
    const existing = conflictingRow(run, entity, conflict, row);
    if (!existing || conflict.update.length === 0 || !passesBefore(existing)) return undefined;
    const cells = new Map(existing.cells);
    for (const field of conflict.update) {
      if (!field.immutable || !conflict.on.includes(field)) cells.set(field.column, cellOf(row, field));
    }
    const merged = apply({ cells });
    return passesAfter(merged) ? merged : undefined;
  };
}

/** Runs an update. */
export function update(run: RunContext, step: Update): Result {
  const apply = applierOf(run, step.values);
  const passesAfter = testOf(run.tables, step.after);
  const planned = search(run.tables, step.entity, step.where)
    .map((row) => ({ row, changed: apply(row) }))
    .filter(({ changed }) => passesAfter(changed));
  const changes = new CheckedWrite(run.tables, step);
  const written = planned.map(({ row, changed }) => changes.change(step.entity, row, changed.cells));
  changes.end();
  return resultOf(run, step, written);
}

/** Runs a delete. */
export function remove(run: RunContext, step: Delete): Result {
  const rows = search(run.tables, step.entity, step.where);
  const result = resultOf(run, step, rows);
  const changes = new CheckedWrite(run.tables, step);
  changes.delete(step.entity, rows);
  changes.end();
  return result;
}

function resultOf({ tables, budget }: RunContext, { returning }: Write, rows: readonly MemoryRow[]): Result {
  const project = projectionOf(tables, returning);
  return { rows: rows.map((row) => chargeRow(budget, returning, project(row))), count: rows.length };
}
