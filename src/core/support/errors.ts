import { isPlainObject } from "./objects.ts";

/** One problem in a request, at a dotted path into its body or query. */
export interface Issue {
  readonly path: string;
  readonly message: string;
}

/** What an {@link HttpError} may carry beside its status and detail. */
export interface HttpErrorOptions {
  /** The problem's `code`, in place of the class's own. */
  readonly code?: string;
  readonly errors?: readonly Issue[];
  /** Headers to send with the problem. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly cause?: unknown;
}

// A registered symbol is recognised even when a program holds two copies of the package.
const BRAND = Symbol.for("restmill.HttpError");

/** An error that is sent to the caller, as an RFC 9457 problem. */
export class HttpError extends Error {
  readonly status: number;
  readonly code: string;
  readonly errors: readonly Issue[] | undefined;
  readonly headers: Readonly<Record<string, string>> | undefined;

  constructor(status: number, detail: string, options: HttpErrorOptions = {}) {
    super(detail, "cause" in options ? { cause: options.cause } : undefined);
    this.name = new.target.name;
    this.status = status;
    this.code = options.code ?? `HTTP_${status}`;
    this.errors = options.errors;
    this.headers = options.headers;
    Object.defineProperty(this, BRAND, { value: true });
  }
}

/** The message of anything thrown. */
export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}

/** Whether a thrown value is an {@link HttpError}. */
export function isHttpError(value: unknown): value is HttpError {
  return value instanceof Error && BRAND in value;
}

/** Converts anything thrown to an `HttpError`. An error that was not meant for the caller becomes a 500. */
export function toHttpError(error: unknown): HttpError {
  if (isHttpError(error)) return error;
  // Except for Hono's HTTPException, an Error's status may come from a request that the server itself made.
  const isDeliberate = isPlainObject(error) || (error instanceof Error && "getResponse" in error);
  const { status, message }: { status?: unknown; message?: unknown } = isDeliberate ? error : {};
  if (typeof status === "number" && status >= 400 && status < 600) {
    return new HttpError(status, String(message || "The request failed"));
  }
  return new HttpError(500, "The server failed to answer", { code: "INTERNAL_ERROR" });
}

/** 400 `BAD_REQUEST`. */
export class BadRequestError extends HttpError {
  constructor(detail: string, options?: HttpErrorOptions) {
    super(400, detail, { code: "BAD_REQUEST", ...options });
  }
}

/** The most issues in one problem. */
export const MAX_ISSUES = 100;
const ISSUES_IN_DETAIL = 3;

/** 400 `VALIDATION_FAILED`: values that do not fit the model. */
export class ValidationError extends BadRequestError {
  constructor(errors: readonly Issue[]) {
    const parts = errors.slice(0, ISSUES_IN_DETAIL).map(({ path, message }) => path ? `${path}: ${message}` : message);
    if (errors.length > parts.length) parts.push(`and ${errors.length - parts.length} more`);
    super(parts.join("; "), { code: "VALIDATION_FAILED", errors: errors.slice(0, MAX_ISSUES) });
  }
}

/** 400 `INVALID_QUERY`: a filter, sort, cursor or parameter that cannot be read. */
export class InvalidQueryError extends BadRequestError {
  constructor(detail: string) {
    super(detail, { code: "INVALID_QUERY" });
  }
}

/** 400 `QUERY_LIMIT_EXCEEDED`: a request past one of the API's limits. */
export class QueryLimitError extends BadRequestError {
  constructor(detail: string) {
    super(detail, { code: "QUERY_LIMIT_EXCEEDED" });
  }
}

/** 401 `UNAUTHORIZED`: there is no user, and one is needed. */
export class UnauthorizedError extends HttpError {
  constructor(detail = "Sign in to do this", options?: HttpErrorOptions) {
    super(401, detail, { code: "UNAUTHORIZED", ...options });
  }
}

/** 403 `FORBIDDEN`. */
export class ForbiddenError extends HttpError {
  constructor(detail = "You may not do this", options?: HttpErrorOptions) {
    super(403, detail, { code: "FORBIDDEN", ...options });
  }
}

/** 404 `DOCUMENT_NOT_FOUND`, or `ROUTE_NOT_FOUND` for a path that the API lacks. */
export class NotFoundError extends HttpError {
  constructor(detail = "Not found", options?: HttpErrorOptions) {
    super(404, detail, { code: "DOCUMENT_NOT_FOUND", ...options });
  }
}

/** 405 `METHOD_NOT_ALLOWED`, or `METHOD_DISABLED` for an operation that is turned off. */
export class MethodNotAllowedError extends HttpError {
  constructor(detail: string, allowed: readonly string[], options?: HttpErrorOptions) {
    super(405, detail, { code: "METHOD_NOT_ALLOWED", ...withHeader("allow", allowed.join(", "), options) });
  }
}

/** 409 `CONFLICT`; a broken constraint has the code `UNIQUE_VIOLATION` or `FOREIGN_KEY_VIOLATION`. */
export class ConflictError extends HttpError {
  constructor(detail: string, options?: HttpErrorOptions) {
    super(409, detail, { code: "CONFLICT", ...options });
  }
}

/** 412 `PRECONDITION_FAILED`: the row is not as `If-Match` or `If-None-Match` says. */
export class PreconditionFailedError extends HttpError {
  constructor(detail: string) {
    super(412, detail, { code: "PRECONDITION_FAILED" });
  }
}

/** 413 `PAYLOAD_TOO_LARGE`. */
export class PayloadTooLargeError extends HttpError {
  constructor(detail: string) {
    super(413, detail, { code: "PAYLOAD_TOO_LARGE" });
  }
}

/** 415 `UNSUPPORTED_MEDIA_TYPE`. */
export class UnsupportedMediaTypeError extends HttpError {
  constructor(detail: string) {
    super(415, detail, { code: "UNSUPPORTED_MEDIA_TYPE" });
  }
}

/** 503 `SERVICE_UNAVAILABLE`, with `Retry-After`: the same request may work later. */
export class ServiceUnavailableError extends HttpError {
  constructor(detail: string, options?: HttpErrorOptions) {
    super(503, detail, { code: "SERVICE_UNAVAILABLE", ...withHeader("retry-after", "1", options) });
  }
}

function withHeader(name: string, value: string, options: HttpErrorOptions = {}): HttpErrorOptions {
  const isGiven = Object.keys(options.headers ?? {}).some((other) => other.toLowerCase() === name);
  return isGiven ? options : { ...options, headers: { ...options.headers, [name]: value } };
}

/** A copy of an error with another message. It keeps the class, since trusted code may test for that. */
export function withMessage(error: HttpError, detail: string, errors: readonly Issue[]): HttpError {
  const { status, code, headers, name } = error;
  const copy = new HttpError(status, detail, { code, headers, errors, cause: error });
  return Object.assign(Object.setPrototypeOf(copy, Object.getPrototypeOf(error)), { name });
}
