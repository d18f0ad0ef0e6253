import type { Reply } from "../routes/route.ts";
import type { HttpError } from "../support/errors.ts";
import { byteLength } from "../support/text.ts";
import { problemOf } from "./problem.ts";

/** Servers and clients refuse long headers. A longer link is left out, and `meta.nextCursor` remains. */
const MAX_LINK_LENGTH = 3000;

/** The response for a route's reply to a request for `path`. */
export function replyResponse({ status, data, meta, location, next }: Reply, path: string, head: boolean): Response {
  const headers: Record<string, string> = { "content-type": "application/json" };
  if (location) headers.location = relative(path, location);
  if (next && next.length <= MAX_LINK_LENGTH) {
    headers.link = `<${relative(path, `${path}?${next}`).replace(/[^!-~]|[<>"]/gu, encodeURIComponent)}>; rel="next"`;
  }
  return jsonResponse(status, { data, meta }, headers, head);
}

/** The response that tells an error. */
export function errorResponse(error: HttpError, head = false): Response {
  return jsonResponse(
    error.status,
    problemOf(error),
    { ...error.headers, "content-type": "application/problem+json" },
    head,
  );
}

function jsonResponse(status: number, value: unknown, headers: Record<string, string>, head: boolean): Response {
  const body = JSON.stringify(value);
  if (head) headers["content-length"] = String(byteLength(body));
  return new Response(head ? null : body, { status, headers });
}

/** A handler that is mounted under a prefix never sees it, so only a relative reference resolves everywhere. */
function relative(from: string, to: string): string {
  return `${"../".repeat(from.split("/").length - 2) || "./"}${to.slice(1)}`;
}
