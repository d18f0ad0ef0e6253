import { ServiceUnavailableError } from "../core/support/errors.ts";

/** The error for a use of the database after `api.close()`. */
export function closedError(): Error {
  return new ServiceUnavailableError("The API has been closed");
}
