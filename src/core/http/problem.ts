import type { HttpError, Issue } from "../support/errors.ts";

/** The body of an error response, as RFC 9457 has it. */
export interface Problem {
  readonly type: string;
  readonly title: string;
  readonly status: number;
  readonly detail: string;
  /** What to branch on, such as `VALIDATION_FAILED`. */
  readonly code: string;
  readonly errors?: readonly Issue[];
}

const TITLES: Readonly<Record<number, string | undefined>> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  406: "Not Acceptable",
  409: "Conflict",
  412: "Precondition Failed",
  413: "Content Too Large",
  415: "Unsupported Media Type",
  422: "Unprocessable Content",
  429: "Too Many Requests",
  500: "Internal Server Error",
  503: "Service Unavailable",
};

/** The problem body for an error. */
export function problemOf({ status, message, code, errors }: HttpError): Problem {
  return { type: "about:blank", title: TITLES[status] ?? "Error", status, detail: message, code, errors };
}

/** The response for an error, in the default style. */
export function errorResponse(error: HttpError): Response {
  const headers = { ...error.headers, "content-type": "application/problem+json" };
  return new Response(JSON.stringify(problemOf(error)), { status: error.status, headers });
}
