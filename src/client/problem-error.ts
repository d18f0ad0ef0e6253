import type { Problem } from "../core/http/problem.ts";

/** The codes of restmill's own problems. An application may add any other. */
export type ProblemCode =
  | "BAD_REQUEST"
  | "VALIDATION_FAILED"
  | "INVALID_QUERY"
  | "QUERY_LIMIT_EXCEEDED"
  | "INVALID_JSON"
  | "INVALID_CSV"
  | "INVALID_ID"
  | "UNAUTHORIZED"
  | "FORBIDDEN"
  | "CROSS_SITE_REQUEST"
  | "DOCUMENT_NOT_FOUND"
  | "ROUTE_NOT_FOUND"
  | "METHOD_NOT_ALLOWED"
  | "METHOD_DISABLED"
  | "NOT_ACCEPTABLE"
  | "CONFLICT"
  | "UNIQUE_VIOLATION"
  | "FOREIGN_KEY_VIOLATION"
  | "IDEMPOTENCY_KEY_REUSED"
  | "IDEMPOTENCY_ANSWER_PENDING"
  | "PRECONDITION_FAILED"
  | "PAYLOAD_TOO_LARGE"
  | "UNSUPPORTED_MEDIA_TYPE"
  | "INTERNAL_ERROR"
  | "SERVICE_UNAVAILABLE"
  | "WRITE_UNCONFIRMED"
  | (string & Record<never, never>);

/** A request that the server refused. Its message is the problem's `detail`. */
export class ProblemError extends Error {
  override readonly name = "ProblemError";
  readonly status: number;
  /** The error code to branch on. If the response has none, it is made from the status, as in `HTTP_502`. */
  readonly code: ProblemCode;
  /** The invalid fields, if any. */
  readonly errors: NonNullable<Problem["errors"]>;
  /** The whole body, which a hand-written route or a proxy may have given another form. */
  readonly body: unknown;
  readonly headers: Headers;

  constructor({ status, headers }: Response, body: unknown) {
    const problem: Partial<Problem> = Object(body);
    super(problem.detail ?? `The request failed with status ${status}`);
    this.status = status;
    this.code = problem.code ?? `HTTP_${status}`;
    this.errors = Array.isArray(problem.errors) ? problem.errors : [];
    this.body = body;
    this.headers = headers;
  }
}
