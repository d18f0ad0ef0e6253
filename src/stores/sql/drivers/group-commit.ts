import { setImmediate } from "node:timers";
import type { Connection, Driver } from "../compiler/driver.ts";
import type { ByteBudget } from "../../../core/store/budget.ts";
import { type AttachedStore, isWrite, type Result, type Step } from "../../../core/store/store.ts";
import { ServiceUnavailableError } from "../../../core/support/errors.ts";

/** A list of steps that has yet to run. */
interface PendingSteps {
  readonly steps: readonly Step[];
  readonly budget: ByteBudget | undefined;
  resolve(results: Result[]): void;
  reject(error: unknown): void;
}

const MAX_GROUP_SIZE = 64;
/** Responses are fastest when written together, but none is delayed for longer than this. */
const MAX_DELAY_MILLISECONDS = 10;

/**
 * A Store for a database within the process. The lists that arrive in one turn of the event loop run one after
 * another, which keeps the processor's caches warm, and their writes share one commit, and so one wait for the disk.
 */
export function groupCommit(driver: Driver, storeOver: (driver: Driver) => AttachedStore): AttachedStore {
  const direct = storeOver(driver);
  let open: PendingSteps[] | undefined;

  async function serve(group: PendingSteps[]): Promise<void> {
    let connection: Connection | undefined;
    let acquire: Driver["acquire"];
    try {
      // The connection is acquired first, so that no later request overtakes the group.
      connection = await driver.acquire();
      await new Promise((resolve) => setImmediate(resolve));
      const lent = { ...connection, release() {} };
      acquire = () => lent;
    } catch (error) {
      acquire = () => Promise.reject(error);
    }
    if (open === group) open = undefined;
    await runGroup(storeOver({ ...driver, acquire }), group, connection);
    connection?.release();
  }

  return {
    transaction: direct.transaction,
    deferToCommit: direct.deferToCommit,
    run(steps, trace, budget) {
      if (trace || driver.mayBeInTransaction?.()) return direct.run(steps, trace, budget);
      if (!open || open.length === MAX_GROUP_SIZE) serve(open = []);
      const group = open;
      return new Promise((resolve, reject) => group.push({ steps, budget, resolve, reject }));
    },
  };
}

/** Whether a list is one statement that reads no page, as for a row by its key. */
function isLookup(steps: readonly Step[]): boolean {
  const [step] = steps;
  return steps.length === 1 && step.kind === "select" && !step.peek && step.includes.length === 0;
}

async function runGroup(store: AttachedStore, group: readonly PendingSteps[], connection?: Connection): Promise<void> {
  const lookups: PendingSteps[] = [];
  const reads: PendingSteps[] = [];
  const writes: PendingSteps[] = [];
  for (const each of group) (isLookup(each.steps) ? lookups : each.steps.some(isWrite) ? writes : reads).push(each);
  // Reads go first, as a write may have to wait for another process.
  if (connection && lookups.length > 2) await inOneRead(connection, () => runEach(store, lookups));
  else if (lookups.length > 0) await runEach(store, lookups);
  if (reads.length > 0) await runEach(store, reads);
  if (writes.length < 2 || !await commitTogether(store, writes)) await runEach(store, writes);
}

/**
 * Locks the file once for several lookups, which takes longer than a lookup does. All of them arrived before this, so
 * none misses a write that it could have seen. A savepoint also works within a transaction of the application's own.
 */
async function inOneRead(connection: Connection, read: () => Promise<void>): Promise<void> {
  // Either can fail only where there is no savepoint to release, and the lookups report their own errors.
  const attempt = async (sql: string): Promise<unknown> => await connection.rows(sql, []);
  await attempt("savepoint restmill_lookups").catch(() => {});
  await read();
  await attempt("release restmill_lookups").catch(() => {});
}

async function runEach(store: AttachedStore, lists: readonly PendingSteps[]): Promise<void> {
  const late = performance.now() + MAX_DELAY_MILLISECONDS;
  const answers: (() => void)[] = [];
  for (const waiting of lists) {
    try {
      const results = await store.run(waiting.steps, undefined, waiting.budget);
      answers.push(() => waiting.resolve(results));
    } catch (error) {
      answers.push(() => waiting.reject(error));
    }
    if (performance.now() > late) { for (const answer of answers.splice(0)) answer(); }
  }
  for (const answer of answers) answer();
}

/** Runs several lists as one. If that fails nothing is written, and each has to run alone to get its own answer. */
async function commitTogether(store: AttachedStore, writes: readonly PendingSteps[]): Promise<boolean> {
  try {
    // If the whole group fits in the smallest budget, each list fits in its own.
    const [least] = writes.flatMap(({ budget }) => budget ?? []).sort((a, b) => a.left - b.left);
    const results = await store.run(writes.flatMap(({ steps }) => steps), undefined, least?.copy());
    for (const { steps, resolve } of writes) resolve(results.splice(0, steps.length));
  } catch (error) {
    if (!(error instanceof ServiceUnavailableError)) return false;
    // Retrying each list alone would only repeat the wait and the failure.
    for (const { reject } of writes) reject(error);
  }
  return true;
}
