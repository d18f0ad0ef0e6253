import { HttpError, isHttpError, type Issue } from "../support/errors.ts";

/** Issues, moved down to where their row lies in a body. */
export function issuesAt(path: string, issues: readonly Issue[]): Issue[] {
  return issues.map((issue) => ({ ...issue, path: [path, issue.path].filter(Boolean).join(".") }));
}

/** An error, told of one part of a request: a row of a list, or a request of a batch. */
export function blame(error: unknown, path: string | undefined, inner: string | undefined = path): unknown {
  if (!path || !isHttpError(error)) return error;
  const { status, message, code, headers, errors } = error;
  const located = errors ? issuesAt(inner!, errors) : [{ path, message }];
  // Trusted code may be testing for its class.
  const blamed = new HttpError(status, `${path}: ${message}`, { code, headers, errors: located, cause: error });
  return Object.assign(Object.setPrototypeOf(blamed, Object.getPrototypeOf(error)), { name: error.name });
}
