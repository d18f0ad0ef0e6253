import { DeadlockError } from "../../../core/store/failure.ts";
import { isHttpError, ServiceUnavailableError } from "../../../core/support/errors.ts";
import type { SqlDialect, TransientFailure } from "./dialect.ts";
import type { Connection, Driver } from "./driver.ts";

const DETAILS: Readonly<Record<TransientFailure, string>> = {
  busy: "The database is busy or out of reach",
  deadlock: "The database is busy or out of reach",
  lost: "The database is busy or out of reach",
  "read-only": "The database is read-only",
  timeout: "The database took too long, and gave up",
};

/**
 * Turns a transient database error into a 503, and returns any other unchanged. `commits` means that the failed
 * statement would have committed a write, so after a lost connection its outcome is unknown.
 */
export function toTransientError(
  error: unknown,
  dialect: SqlDialect,
  { commits = false }: { commits?: boolean } = {},
): unknown {
  const failure = isHttpError(error) ? undefined : dialect.classifyError(error, "");
  if (typeof failure !== "string" || failure === "too-costly") return error;
  if (failure === "deadlock") return new DeadlockError(DETAILS[failure], { cause: error });
  if (failure !== "lost" || !commits) return new ServiceUnavailableError(DETAILS[failure], { cause: error });
  return new ServiceUnavailableError(
    "The database did not confirm the write, and may have made it; find out before you send it again",
    { code: "WRITE_UNCONFIRMED", cause: error },
  );
}

/** Acquires a connection, and reports a transient failure as a 503. */
export async function acquireFrom(driver: Driver): Promise<Connection> {
  try {
    return await driver.acquire();
  } catch (error) {
    throw toTransientError(error, driver.dialect);
  }
}
