import { DeadlockError, type Extended, type Result, StepFailure } from "../custom/mod.ts";
import { MongoCommands, type MongoServer } from "./commands.ts";
import { needsReplicaSet } from "./errors.ts";
import { conjunctsOf, isFixed, isStored } from "./filters.ts";
import { retrying } from "./retry.ts";
import { runSteps, writes } from "./run.ts";

/** Runs a list of steps, all or nothing, and again after a conflict. */
export function runList(
  server: MongoServer,
  steps: readonly Extended.Step[],
  budget: Extended.ByteBudget | undefined,
): Promise<Result[]> {
  const options = { budget, takesLocks: steps.some(writes) };
  const isStandalone = server.topology === "standalone";
  if (isStandalone) refuseUnlessSingleWrite(steps);
  return retrying(server, steps, budget, async () => {
    if (isStandalone || readsOneDocument(steps)) return await runSteps(new MongoCommands(server), steps, options);
    // Reads have a transaction too, so that a page, its count and its includes are of one moment.
    const commands = begin(server);
    try {
      const results = await runSteps(commands, steps, options);
      if (commands.hasWritten) await commands.session?.commitTransaction();
      return results;
    } finally {
      await end(commands);
    }
  });
}

/** Whether a list reads one document by its key, and nothing else. That is atomic without a transaction. */
function readsOneDocument([step, ...others]: readonly Extended.Step[]): boolean {
  if (others.length > 0 || step.kind !== "select" || step.includes.length > 0 || step.among) return false;
  const { entity: { key }, where, columns } = step;
  return key.length > 0 && key.every((field) => isFixed(field, where)) &&
    [...columns, ...conjunctsOf(where)].every((part) => "operand" in part && isStored(part.operand));
}

/** Nothing can be undone on a standalone server, so no step that may fail can follow a write. */
function refuseUnlessSingleWrite(steps: readonly Extended.Step[]): void {
  const first = steps.findIndex(writes);
  const mayFail = (step: Extended.Step): boolean =>
    writes(step) || step.kind === "check" || ("expect" in step && step.expect !== undefined);
  if (first >= 0 && steps.slice(first + 1).some(mayFail)) throw needsReplicaSet("A write of several steps");
}

function begin(server: MongoServer): MongoCommands {
  const session = server.db.client.startSession();
  session.startTransaction({
    // On a replica set, this too reads from one snapshot, and it sees every write that has been acknowledged.
    readConcern: { level: server.topology === "sharded" ? "snapshot" : "local" },
    readPreference: "primary",
    writeConcern: server.db.writeConcern ?? { w: "majority" },
  });
  return new MongoCommands(server, session);
}

/** Ends a session, and with it a transaction that was not committed. */
async function end({ session }: MongoCommands): Promise<void> {
  await session?.endSession();
}

/**
 * A transaction that stays open while code runs. MongoDB has no savepoints, and a conflict or a duplicate key ends the
 * whole transaction. So this keeps the lists that wrote or locked, and goes on by running them again in a new one.
 */
export class MongoTransaction implements Extended.Store {
  readonly #server: MongoServer;
  readonly #kept: { readonly steps: readonly Extended.Step[]; readonly results: string }[] = [];
  /** The server's transaction, while it holds exactly the kept lists. */
  #commands: MongoCommands | undefined;

  private constructor(server: MongoServer) {
    this.#server = server;
  }

  /** Commits what `work` does, or undoes it if it throws. */
  static async run(server: MongoServer, work: (store: Extended.Store) => Promise<void>): Promise<void> {
    if (server.topology === "standalone") {
      throw needsReplicaSet("This request", ", or pass { transactions: false } to mongodb()");
    }
    const transaction = new MongoTransaction(server);
    try {
      await work(transaction);
      if (transaction.#kept.length === 0) return;
      await retrying(
        server,
        transaction.#kept[0].steps,
        undefined,
        () => transaction.#attempt(({ session }) => session!.commitTransaction()),
      );
    } finally {
      await transaction.#abort();
    }
  }

  run(steps: readonly Extended.Step[], budget?: Extended.ByteBudget): Promise<Result[]> {
    return retrying(this.#server, steps, budget, () =>
      this.#attempt(async (commands) => {
        const results = await runSteps(commands, steps, { budget, takesLocks: true });
        if (commands.hasWritten) this.#kept.push({ steps, results: JSON.stringify(results) });
        return results;
      }));
  }

  async transaction(work: (store: Extended.Store) => Promise<void>): Promise<void> {
    const { length } = this.#kept;
    try {
      await work(this);
    } catch (error) {
      if (this.#kept.splice(length).length > 0) await this.#abort();
      throw error;
    }
  }

  async #attempt<T>(action: (commands: MongoCommands) => Promise<T>): Promise<T> {
    const commands = await this.#resume();
    commands.hasWritten = false;
    try {
      return await action(commands);
    } catch (error) {
      // A guard that failed before any write has left the transaction as it was.
      if (commands.hasWritten || !(error instanceof StepFailure) || error.cause) await this.#abort();
      throw error;
    }
  }

  /** The application has acted on the results of the kept lists, so they must come out the same. */
  async #resume(): Promise<MongoCommands> {
    if (this.#commands) return this.#commands;
    const commands = begin(this.#server);
    const message = "Another write changed what this transaction had used; try again";
    try {
      for (const { steps, results } of this.#kept) {
        const again = await runSteps(commands, steps, { budget: undefined, takesLocks: true });
        if (JSON.stringify(again) !== results) throw new DeadlockError(message);
      }
    } catch (error) {
      await end(commands);
      throw error instanceof StepFailure ? new DeadlockError(message, { cause: error }) : error;
    }
    return this.#commands = commands;
  }

  async #abort(): Promise<void> {
    const commands = this.#commands;
    this.#commands = undefined;
    if (commands) await end(commands);
  }
}
