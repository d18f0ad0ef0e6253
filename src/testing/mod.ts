/**
 * The conformance suite: what every database must do, as tests for any test runner on any runtime.
 * @module
 */
import type { Database } from "../core/store/database.ts";
import { show } from "../core/support/text.ts";
import { CONSTRAINTS } from "./constraints.ts";
import { GUARDS } from "./guards.ts";
import { READS } from "./reads.ts";
import { RELATIONS } from "./relations.ts";
import { TRANSACTIONS } from "./transactions.ts";
import { runTrial } from "./trial.ts";
import { VALUES } from "./values.ts";
import { WRITES } from "./writes.ts";

/** One test of the conformance suite. */
export interface ConformanceTest {
  readonly name: string;
  /** Rejects with what was asked, what was expected and what came. */
  readonly run: () => Promise<void>;
}

/**
 * The tests that a database must pass. Each calls `empty` once, for a database with no rows and no tables.
 *
 * ```ts
 * for (const { name, run } of conformanceTests(() => fromStore(new MyStore()))) test(name, run);
 * ```
 */
export function conformanceTests(empty: () => Database | Promise<Database>): ConformanceTest[] {
  if (typeof empty !== "function") {
    throw new TypeError(`conformanceTests() takes a function that gives an empty database, not ${show(empty)}`);
  }
  const trials = { ...VALUES, ...READS, ...RELATIONS, ...WRITES, ...CONSTRAINTS, ...GUARDS, ...TRANSACTIONS };
  return Object.entries(trials).map(([name, trial]) => ({
    name,
    run: async () => await runTrial(trial, await empty()),
  }));
}
