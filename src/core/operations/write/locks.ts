import type { Plain } from "../../model/field-type.ts";
import { own } from "../../query/filter.ts";
import type { Select } from "../../store/store.ts";
import { fingerprint } from "../../support/text.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";

/** The keys of a table share this many advisory locks, which is what Postgres allots to a transaction. */
const KEY_LOCKS = 64;

/** The advisory locks for a write that may reach any row. By a filter, it could miss rows that another makes match. */
export const ALL_KEYS: readonly number[] = Array.from({ length: KEY_LOCKS }, (_, lock) => lock);

/** The advisory locks for the keys of an upsert, in order. A row that does not exist yet has no lock of its own. */
export function locksForKeys(keys: readonly (readonly Plain[])[]): number[] {
  const locks = new Set(keys.map((key) => parseInt(fingerprint(looseKey(key)).slice(-8), 16) % KEY_LOCKS));
  return ALL_KEYS.filter((lock) => locks.has(lock));
}

/** A key as text, without the differences that a collation is likely to ignore. */
export function looseKey(key: readonly Plain[]): string {
  return JSON.stringify(key.map((value) => String(value).toLowerCase().trim()));
}

/**
 * Locks the rows that a write is about to change. Every write takes its advisory locks first and then its rows in the
 * order of their keys, so two cannot wait for each other. It does nothing where only one write runs at a time.
 */
export async function lockRows(
  { work, caller, entity, queryContext }: OperationRun,
  rows: Pick<Select, "where" | "among" | "advisoryLocks">,
): Promise<void> {
  if (!caller.store.locksRows?.(entity)) return;
  const sort = entity.key.map((field) => ({ name: field.name, operand: own(field), descending: false }));
  const limit = queryContext.limits.bulkRows;
  const step: Select = { ...rows, kind: "select", entity, columns: [], includes: [], sort, limit, lock: true };
  if (!work.shared.begin) return void work.add(step, { rows: "any" });
  // Hooks read rows before the waiting steps run, so the locks cannot wait with those.
  await work.hold();
  await work.read(step, { rows: "any" });
}
