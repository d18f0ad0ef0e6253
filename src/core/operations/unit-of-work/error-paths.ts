import { isHttpError, type Issue, withMessage } from "../../support/errors.ts";

/** Issues, moved down to where their row lies in a body. */
export function issuesAt(path: string, issues: readonly Issue[]): Issue[] {
  return issues.map((issue) => ({ ...issue, path: [path, issue.path].filter(Boolean).join(".") }));
}

/** Prefixes an error with the path of one part of a request: a row of a list, or a request of a batch. */
export function withErrorPath(error: unknown, path: string | undefined, inner?: string): unknown {
  if (!path || !isHttpError(error)) return error;
  const { message, errors } = error;
  return withMessage(error, `${path}: ${message}`, errors ? issuesAt(inner ?? path, errors) : [{ path, message }]);
}
