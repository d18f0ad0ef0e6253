import { isHttpError, type Issue, withMessage } from "../../support/errors.ts";

/** Issues, moved down to where their row lies in a body. */
export function issuesAt(path: string, issues: readonly Issue[]): Issue[] {
  return issues.map((issue) => ({ ...issue, path: [path, issue.path].filter(Boolean).join(".") }));
}

/** An error, told of one part of a request: a row of a list, or a request of a batch. */
export function withErrorPath(error: unknown, path: string | undefined, inner: string | undefined = path): unknown {
  if (!path || !isHttpError(error)) return error;
  const { message, errors } = error;
  return withMessage(error, `${path}: ${message}`, errors ? issuesAt(inner!, errors) : [{ path, message }]);
}
