import type { OperationContext } from "../operations/config/context.ts";
import { toJson } from "../support/json.ts";

/** A request that a plugin sends to its own API. */
export interface InnerRequest {
  /** The default is `GET`. */
  readonly method?: string;
  /** The whole path with its query string, such as `/api/posts?limit=5`. */
  readonly path: string;
  /** Any value that JSON can hold. */
  readonly body?: unknown;
  /** Headers to add, such as `If-Match`. */
  readonly headers?: Readonly<Record<string, string>>;
}

/** These are about the outer request's own body, answer or row. All others go along, as guards may read them. */
const NOT_INHERITED = /^(?:accept$|content-|transfer-encoding$|if-|range$|idempotency-key$)/;

/** For each inner request, the one that it was sent for. Only that one has a connection, and so an address. */
export const OUTER_REQUESTS: WeakMap<Request, Request> = new WeakMap();

/** The request to send on behalf of an outer one. */
export function innerRequest(outer: OperationContext, { method = "GET", path, body, headers }: InnerRequest): Request {
  if (!path.startsWith("/")) throw new TypeError("The path for host.dispatch must start with /");
  const all = new Headers([...outer.request.headers].filter(([name]) => !NOT_INHERITED.test(name)));
  all.set("x-request-id", outer.requestId);
  if (body !== undefined) all.set("content-type", "application/json");
  for (const [name, value] of Object.entries(headers ?? {})) all.set(name, value);
  const url = new URL(outer.request.url).origin + path;
  const inner = new Request(url, { method, headers: all, body: body === undefined ? undefined : toJson(body) });
  OUTER_REQUESTS.set(inner, outer.request);
  return inner;
}
