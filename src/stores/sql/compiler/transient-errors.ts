import { DeadlockError } from "../../../core/store/failure.ts";
import { isHttpError, ServiceUnavailableError } from "../../../core/support/errors.ts";
import type { Connection, Driver } from "./driver.ts";
import type { SqlDialect, TransientFailure } from "./dialect.ts";

const DETAILS: Readonly<Record<TransientFailure, string>> = {
  busy: "The database is busy or out of reach",
  deadlock: "The database is busy or out of reach",
  lost: "The database is busy or out of reach",
  "read-only": "The database is read-only",
  late: "The database took too long, and gave up",
};

/**
 * An error that may not happen again, as the problem that says so. Any other is left as it is.
 * `commits` says that what failed would have made a write final, so that without its answer no one knows if it did.
 */
export function toTransientError(error: unknown, dialect: SqlDialect, commits = false): unknown {
  const meaning = isHttpError(error) ? undefined : dialect.explain(error, "");
  if (typeof meaning !== "string" || meaning === "too-costly") return error;
  if (meaning === "deadlock") return new DeadlockError(DETAILS[meaning], { cause: error });
  if (meaning !== "lost" || !commits) return new ServiceUnavailableError(DETAILS[meaning], { cause: error });
  return new ServiceUnavailableError(
    "The database did not confirm the write, and may have made it; find out before you send it again",
    { code: "WRITE_UNCONFIRMED", cause: error },
  );
}

/** A connection, or the problem that says why there is none for now. */
export async function acquireFrom(driver: Driver): Promise<Connection> {
  try {
    return await driver.acquire();
  } catch (error) {
    throw toTransientError(error, driver.dialect);
  }
}
