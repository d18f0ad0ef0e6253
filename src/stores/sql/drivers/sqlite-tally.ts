// A page whose order no index gives must visit every matching row, and so can count them on its way. A window function
// would copy each row, which costs more than a second pass. A function among the sort terms does not.
import type { DatabaseSync } from "node:sqlite";
import type { Tally } from "../compiler/dialect.ts";
import { sql } from "../compiler/sql.ts";

// Statements are synchronous, so one counter serves every database.
let calls = 0;

/** The tally of `node:sqlite`. */
export const tally: Tally = {
  term: sql`restmill_tally()`,
  explain: "explain query plan",
  isCheaper(page, count) {
    const sortsAll = topSteps(page).includes("USE TEMP B-TREE FOR ORDER BY");
    // A count that needs only an index is faster than a call for each row.
    return sortsAll && !topSteps(count).every((step) => step.includes("COVERING INDEX"));
  },
};

function topSteps(plan: readonly Record<string, unknown>[]): string[] {
  return plan.filter(({ parent }) => parent === 0).map(({ detail }) => String(detail));
}

/** Adds the function that counts. */
export function addTally(database: DatabaseSync): void {
  database.function("restmill_tally", { directOnly: true }, () => (calls++, null));
}

/** Runs a statement. If it tallied any rows, their number becomes the last cell of its first row. */
export function withTally(run: () => unknown[][]): unknown[][] {
  calls = 0;
  const rows = run();
  if (calls > 0) rows[0]?.push(calls);
  return rows;
}
