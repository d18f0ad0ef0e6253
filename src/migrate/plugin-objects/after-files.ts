import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { declaredObjects } from "../declared-objects.ts";
import type { MigrationTarget } from "../target.ts";
import { planObjects } from "./plan.ts";
import { readRecords } from "./records.ts";

/** Lets plugins fill their columns after migration files, unless some of their objects are in no file yet. */
export async function fillAfterFiles(connection: Connection, target: MigrationTarget): Promise<void> {
  const [declared, dialect] = [declaredObjects(target), target.schema];
  if (declared.length === 0) return;
  // The table of records comes with the first object.
  const records = await readRecords(connection, dialect).catch(() => []);
  const { created } = planObjects(declared, records, { dialect, shouldRemove: () => false });
  if (created.length === 0) await target.afterMigration(connection);
}
