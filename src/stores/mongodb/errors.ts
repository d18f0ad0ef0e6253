import { BadRequestError, QueryLimitError, ServiceUnavailableError } from "../../core/mod.ts";
import { type Extended, StepFailure } from "../custom/mod.ts";
import { UnstorableError } from "./json.ts";

/** The server's error codes that this store tells apart. */
export const CODES = {
  unauthorized: 13,
  overflow: 15,
  namespaceNotFound: 26,
  namespaceExists: 48,
  timeLimit: 50,
  validation: 121,
  duplicateKey: 11_000,
} as const;

/** Codes for a server that is shutting down, or that is not the primary. */
const UNAVAILABLE = [6, 7, 64, 89, 91, 189, 9001, 10_107, 11_600, 11_602, 13_435, 13_436];
const TOO_LARGE = [10_334, 17_419, 17_420];
const TOO_LARGE_FOR_TRANSACTION = [257, 388];
const REGEX_LIMITS = [51_091, 51_111, 51_156, 5_073_402];
const OVER_MEMORY = [146, 292, 4568];

/** Another write changed a document between this one's read and its write, on a server with no transactions. */
export class LostRaceError extends Error {}

/** Whether an error says only that another write came first, so that the same steps may succeed next time. */
export function isConflict(error: unknown): boolean {
  if (error instanceof LostRaceError) return true;
  // The driver also puts this label on a lost connection, which has no code.
  const { code, errorLabels } = Object(error);
  return typeof code === "number" && errorLabels?.includes("TransientTransactionError") === true;
}

/** The error for a caller, if the cause is the server's state or limits. Any other error is returned as it is. */
export function explainError(error: unknown): unknown {
  const { name, code } = Object(error);
  const options = { cause: error };
  const isDown =
    /^Mongo(?:Network|ServerSelection|NotConnected|TopologyClosed|ServerClosed|ClientClosed|WaitQueue|Pool)/;
  if (
    isDown.test(name) || name === "PoolClearedOnNetworkError" || (/^Mongo/.test(name) && UNAVAILABLE.includes(code))
  ) {
    return new ServiceUnavailableError("The database is not available", options);
  }
  if (!/^Mongo/.test(name)) return error;
  // A bulk write wraps whatever stopped it.
  const inner = Object(error).errorResponse;
  if (inner instanceof Error && explainError(inner) !== inner) return explainError(inner);
  if (code === CODES.timeLimit) return new ServiceUnavailableError("The database took too long to answer", options);
  if (REGEX_LIMITS.includes(code)) {
    return new QueryLimitError("The text or regex is too costly for MongoDB to match; make it simpler");
  }
  if (TOO_LARGE_FOR_TRANSACTION.includes(code)) {
    return new QueryLimitError("The write is too large for one MongoDB transaction; send it in parts");
  }
  if ([...OVER_MEMORY, ...TOO_LARGE, CODES.overflow].includes(code)) {
    return new QueryLimitError("The query is too large for MongoDB; ask for less");
  }
  return error;
}

/** The `StepFailure` for an error of a write, where there is one. `columnsOf` gives the columns of an index. */
export function explainWriteError(
  step: Extended.Step,
  error: unknown,
  columnsOf: (index: string) => readonly string[],
): unknown {
  const { name, code, message } = Object(error);
  if (error instanceof UnstorableError) return new StepFailure(step, { type: "value", why: message }, error);
  if (!/^Mongo/.test(name)) return error;
  if (code === CODES.duplicateKey) {
    const index = / index: (.*?)(?: collation: .*?)? dup key: /s.exec(message)?.[1] ?? "";
    return new StepFailure(step, { type: "unique", columns: columnsOf(index) }, error);
  }
  if (code === CODES.validation) return new StepFailure(step, { type: "check", columns: [] }, error);
  if (code === CODES.unauthorized) return new StepFailure(step, { type: "refused", by: "privilege" }, error);
  if (!TOO_LARGE.includes(code)) return error;
  return new StepFailure(step, { type: "value", why: "MongoDB holds at most 16 MB in a document" }, error);
}

/** The error for what a standalone server cannot do all or nothing. */
export function needsReplicaSet(what: string, alternative = ""): Error {
  return new BadRequestError(
    `${what} needs a transaction, which a standalone MongoDB server does not have; run it as a replica set${alternative}`,
  );
}

/** Throws for a part of a step that needs a capability which this store has not declared, and so is never sent. */
export function unsupported(part: object): never {
  const { type, kind, from } = Object(part);
  throw new TypeError(`The MongoDB store does not support "${type ?? kind ?? from}"`);
}
