import type { Reply } from "../operations/context.ts";
import { tagsOf } from "../routes/preconditions.ts";
import { type HttpError, PreconditionFailedError } from "../support/errors.ts";
import { byteLength, fingerprint } from "../support/text.ts";
import { problemOf } from "./problem.ts";

/** Servers and clients refuse long headers. A longer link is left out, and `meta.nextCursor` remains. */
const MAX_LINK_LENGTH = 3000;

/** The response for a route's reply to a request for `path`. */
export function replyResponse(
  { status, data, meta, location, next, version, bare }: Reply,
  request: Request,
  path: string,
): Response {
  const headers: Record<string, string> = {};
  const text = JSON.stringify(data) ?? "null";
  if (location) headers.location = relative(path, location);
  if (next && next.length <= MAX_LINK_LENGTH) {
    headers.link = `<${relative(path, `${path}?${next}`).replace(/[^!-~]|[<>"]/gu, encodeURIComponent)}>; rel="next"`;
  }
  if (version && request.method !== "DELETE") {
    // A body that is not just the row, such as one with an include, can change while the row stays.
    const content = fingerprint(text);
    const tag = content === version ? version : `${version}-${content}`;
    headers.etag = `"${tag}"`;
    if ((request.method === "GET" || request.method === "HEAD") && isFresh(request, tag)) status = 304;
  }
  if (status === 204 || status === 304) return new Response(null, { status, headers });
  headers["content-type"] = "application/json";
  return textResponse(
    status,
    bare ? text : `{"data":${text}${meta === undefined ? "" : `,"meta":${JSON.stringify(meta)}`}}`,
    headers,
    request.method,
  );
}

/** Whether the caller has this version already. Throws if they asked for another. */
function isFresh({ headers }: Request, tag: string): boolean {
  const lists = (name: string): boolean | undefined => {
    const tags = tagsOf(name, headers.get(name));
    return tags && (tags === "*" || tags.includes(tag));
  };
  if (lists("If-Match") === false) {
    throw new PreconditionFailedError("This is not the version that the request expects");
  }
  return lists("If-None-Match") ?? false;
}

/** The response that tells an error. */
export function errorResponse(error: HttpError, method?: string): Response {
  const headers = { ...error.headers, "content-type": "application/problem+json" };
  return textResponse(error.status, JSON.stringify(problemOf(error)), headers, method);
}

function textResponse(
  status: number,
  body: string,
  headers: Record<string, string>,
  method: string | undefined,
): Response {
  if (method !== "HEAD") return new Response(body, { status, headers });
  return new Response(null, { status, headers: { ...headers, "content-length": String(byteLength(body)) } });
}

/** A response with the headers that middleware and hooks have set. */
export function withHeaders(response: Response, added: Headers | undefined): Response {
  if (!added) return response;
  // One that middleware got from `fetch` or `Response.redirect` cannot be changed.
  const copy = new Response(response.body, response);
  for (const [name, value] of added) copy.headers[name === "set-cookie" ? "append" : "set"](name, value);
  return copy;
}

/** A handler that is mounted under a prefix never sees it, so only a relative reference resolves everywhere. */
function relative(from: string, to: string): string {
  return `${"../".repeat(from.split("/").length - 2) || "./"}${to.slice(1)}`;
}
