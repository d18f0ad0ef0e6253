import { checkCount, type Extended, type Result } from "../custom/mod.ts";
import { aggregate } from "./aggregate.ts";
import type { MongoCommands } from "./commands.ts";
import type { MongoRun } from "./context.ts";
import { explainWriteError, unsupported } from "./errors.ts";
import { count, select } from "./select.ts";
import { check, insert, remove, update } from "./write.ts";

/** Whether a step changes documents. */
export function writes({ kind }: Extended.Step): boolean {
  return kind === "insert" || kind === "update" || kind === "delete";
}

/** Runs a list of steps once. Undoing it after a failure is left to the transaction. */
export async function runSteps(
  commands: MongoCommands,
  steps: readonly Extended.Step[],
  options: Pick<MongoRun, "budget" | "takesLocks">,
): Promise<Result[]> {
  const run: MongoRun = { ...options, commands, inserted: new Map() };
  const results: Result[] = [];
  for (const step of steps) {
    const result = await runStep(run, step).catch((error) => {
      throw writes(step) || step.kind === "check" ? explainWriteError(step, error, () => []) : error;
    });
    checkCount(step, result.count);
    results.push(result);
  }
  return results;
}

function runStep(run: MongoRun, step: Extended.Step): Promise<Result> {
  switch (step.kind) {
    case "select":
      return select(run, step);
    case "count":
      return count(run, step);
    case "aggregate":
      return aggregate(run, step);
    case "check":
      return check(run, step);
    case "insert":
      return insert(run, step);
    case "update":
      return update(run, step);
    case "delete":
      return remove(run, step);
    default:
      return unsupported(step);
  }
}
