import type { Count, Write } from "../../../core/store/store.ts";
import type { Scope } from "./scope.ts";
import { type Sql, sql } from "./sql.ts";
import { Slot } from "./statement.ts";

/**
 * Returns the count if the test passes, and otherwise aborts the batch. SQLite cannot raise an error outside a trigger,
 * but its error for a bad JSON path quotes the path, which carries the step's position and the count.
 */
export function abortUnless(test: Sql, count: Sql): Sql {
  const position = sql.val(new Slot((call) => `restmill-guard:${call.position}:`));
  return sql`case when ${test} then ${count} else json_extract('{}', ${position} || ${count}) end`;
}

/** A count that stops a batch unless it is what the step expects. */
export function guardedCount(scope: Scope, step: Count | Write, count: Sql): Sql {
  const min = scope.count(step, ({ expect }) => expect?.min ?? 0);
  const max = scope.count(step, ({ expect }) => expect?.max ?? Infinity);
  return abortUnless(sql`${count} between ${min} and ${max}`, count);
}

/** A statement that stops a batch, whatever has happened. */
export const ABORT = "select json_extract('{}', 'restmill-guard:0:0')";

/** Where a guard has stopped a batch: the position of its step, and the count that it saw. */
export function parseAbort(error: unknown): { position: number; count: number } | undefined {
  const match = /JSON path[^']*'restmill-guard:(\d+):(\d+)'/.exec(String(error));
  return match ? { position: Number(match[1]), count: Number(match[2]) } : undefined;
}
