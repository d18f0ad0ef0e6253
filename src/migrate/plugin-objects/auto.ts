import type { AutoContext, AutoPlan, DeclaredObject } from "../declared-objects.ts";
import { isDisposable, planObjects } from "./plan.ts";
import { type ObjectRecord, readRecords } from "./records.ts";
import { createStatements, dropStatements } from "./statements.ts";

/** Plans what `migrate: "auto"` does for plugins' objects. It never drops data that cannot be computed again. */
export async function planAuto(
  objects: readonly DeclaredObject[],
  { connection, entities, dialect, hasRecords, hasFiles }: AutoContext,
): Promise<AutoPlan> {
  // Another API on the same database may have other plugins or models, and still needs their objects.
  const shouldRemove = (record: ObjectRecord): boolean =>
    !hasFiles && isDisposable(record) && objects.some(({ plugin }) => plugin === record.plugin) &&
    entities.some(({ table }) => dialect.fold(table) === dialect.fold(record.table));
  const plan = planObjects(objects, hasRecords ? await readRecords(connection, dialect) : [], {
    dialect,
    shouldRemove,
  });
  return {
    before: dropStatements(plan, dialect),
    after: createStatements(plan, dialect),
    differences: hasFiles
      ? plan.changes.map((change) => `it needs to ${change}`)
      : plan.losses.map((object) => `${object} has a new definition, and replacing it would lose its data`),
  };
}
