/**
 * The conformance suite: what every database must do, as tests for any test runner on any runtime.
 * @module
 */
import { type Capability, isCapability } from "../core/store/capabilities.ts";
import type { Database } from "../core/store/database.ts";
import { show } from "../core/support/text.ts";
import { CONSTRAINTS } from "./constraints.ts";
import { COUNTS, SORT_OPTIONS } from "./derived.ts";
import { GUARDS } from "./guards.ts";
import { runTestCase, type TestCases } from "./harness.ts";
import { BUCKETS, JSON_VALUES, SORTED_GROUPS } from "./json.ts";
import { LOCKS } from "./locks.ts";
import { READS } from "./reads.ts";
import { CUSTOM_FILTERS } from "./custom-filters.ts";
import { ID_LISTS } from "./id-lists.ts";
import { PICKED_ROWS } from "./picked-rows.ts";
import { RELATIONS } from "./relations.ts";
import { SQL } from "./sql.ts";
import { SEQUENCES, TENANT_LINKS } from "./tenants.ts";
import { TRANSACTIONS } from "./transactions.ts";
import { UNIQUE_VALUES } from "./unique-values.ts";
import { VALUES } from "./values.ts";
import { WRITES } from "./writes.ts";

const GROUPS: Record<"base" | Capability, TestCases> = {
  base: { ...VALUES, ...READS, ...RELATIONS, ...WRITES, ...CONSTRAINTS, ...GUARDS },
  transactions: TRANSACTIONS,
  sql: SQL,
  locks: LOCKS,
  "tenant-links": TENANT_LINKS,
  sequences: SEQUENCES,
  "unique-options": UNIQUE_VALUES,
  counts: COUNTS,
  "id-lists": ID_LISTS,
  "picked-rows": PICKED_ROWS,
  "custom-filters": CUSTOM_FILTERS,
  json: JSON_VALUES,
  buckets: BUCKETS,
  "sorted-groups": SORTED_GROUPS,
  "sort-options": SORT_OPTIONS,
};

/** One test of the conformance suite. */
export interface ConformanceTest {
  readonly name: string;
  /** What it tests, if not the base contract. A database without it must still pass, as by refusing clearly. */
  readonly capability?: Capability;
  /** Rejects with the request, what was expected and what was received. */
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
  return Object.entries(GROUPS).flatMap(([group, testCases]) =>
    Object.entries(testCases).map(([name, testCase]) => ({
      name,
      capability: isCapability(group) ? group : undefined,
      run: async () => await runTestCase(testCase, await empty()),
    }))
  );
}
