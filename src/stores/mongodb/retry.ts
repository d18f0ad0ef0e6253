// MongoDB never makes a transaction wait for another. It stops the later one, which waits here and starts again.
import { ServiceUnavailableError } from "../../core/mod.ts";
import type { Entity, Extended } from "../custom/mod.ts";
import type { MongoServer } from "./commands.ts";
import { explainError, isConflict } from "./errors.ts";

const MAX_BACKOFF_MILLISECONDS = 200;

/** For each model, the end of the last retry that is waiting or running. */
const queues = new WeakMap<Entity, Promise<unknown>>();

/** Makes an attempt at some steps until it meets no conflict, or the time is up. */
export async function retrying<T>(
  { timeout }: MongoServer,
  [{ entity }]: readonly Extended.Step[],
  budget: Extended.ByteBudget | undefined,
  attempt: () => Promise<T>,
): Promise<T> {
  const deadline = Date.now() + (timeout || Infinity);
  const left = budget?.left ?? 0;
  for (let number = 1;; number++) {
    try {
      return await (number === 1 ? attempt() : inTurn(entity, attempt));
    } catch (error) {
      if (!isConflict(error)) throw explainError(error);
      if (Date.now() > deadline) throw new ServiceUnavailableError("The database is busy", { cause: error });
    }
    if (budget) budget.left = left;
    const backoff = Math.random() * Math.min(2 ** number, MAX_BACKOFF_MILLISECONDS);
    await new Promise((resolve) => setTimeout(resolve, backoff));
  }
}

/** Retries run one at a time, as those for one document would otherwise mostly stop each other again. */
function inTurn<T>(entity: Entity, attempt: () => Promise<T>): Promise<T> {
  const result = (queues.get(entity) ?? Promise.resolve()).then(attempt);
  // The queue keeps neither the result nor the error.
  queues.set(entity, result.then(() => {}, () => {}));
  return result;
}
