import type { Reply } from "../operations/config/context.ts";
import { tagsOf } from "../routes/preconditions.ts";
import { PreconditionFailedError } from "../support/errors.ts";
import { isLargeJson, jsonFingerprint, jsonParts } from "../support/large-json.ts";
import { bodyOf, inPieces, streamOf } from "../support/pieces.ts";
import { byteLength, fingerprint } from "../support/text.ts";
import type { StyledResponse } from "./style.ts";

type HeaderMap = Record<string, string>;

/** Servers and clients refuse long headers. A longer link is left out, and `meta.nextCursor` remains. */
const MAX_LINK_LENGTH = 3000;

/** Keeps an answer out of shared caches. A browser may keep it, but must ask again with its ETag before each use. */
const PRIVATE = "private, no-cache";

/** Makes the response to one request, with the headers that every response has. */
export class ResponseWriter {
  readonly request: Request;
  readonly requestId: string;
  /** The headers that middleware and hooks have set. */
  added: Headers | undefined;
  readonly #path: string;
  readonly #challenge: string;
  /** Whether the answer may depend on who is asking. */
  readonly #isPrivate: boolean;

  constructor(request: Request, path: string, requestId: string, auth: { readonly challenge?: string } | undefined) {
    this.request = request;
    this.requestId = requestId;
    this.#path = path;
    this.#challenge = auth?.challenge ?? "Bearer";
    this.#isPrivate = auth !== undefined;
  }

  /** The response for a route's reply: as a style has written it, or else in the default one. */
  reply({ status, data, meta, location, next, version, vary }: Reply, written?: StyledResponse): Response {
    const { request } = this;
    const path = this.#path;
    const headers: HeaderMap = {};
    if (vary) headers.vary = vary;
    if (location) headers.location = relative(path, location);
    if (next && next.length <= MAX_LINK_LENGTH) {
      headers.link = `<${relative(path, `${path}?${next}`).replace(/[^!-~]|[<>"]/gu, encodeURIComponent)}>; rel="next"`;
    }
    const tagged = version !== undefined && request.method !== "DELETE";
    const isLarge = (tagged || !written) && isLargeJson(data);
    const text = isLarge || (written && !tagged) ? "" : JSON.stringify(data) ?? "null";
    if (tagged) {
      // A body that is not just the row, such as one with an include, can change while the row stays.
      // One row's own tag is always the hash of its text, which a later `If-Match` is compared with.
      const content = isLarge && version !== true ? jsonFingerprint(data) : fingerprint(text || JSON.stringify(data));
      const tag = version === true || version === content ? content : `${version}-${content}`;
      headers.etag = `"${tag}"`;
      const reads = request.method === "GET" || request.method === "HEAD";
      if (reads && isFresh(request, tag)) return this.empty(304, headers);
    }
    if (written) return this.json(written, headers);
    if (isLarge) return this.json({ status, body: { data, meta } }, headers);
    // The data has been written out already, for its tag.
    const body = meta === undefined ? `{"data":${text}}` : `{"data":${text},"meta":${JSON.stringify(meta)}}`;
    return this.#body(status, body, "application/json", headers);
  }

  /** A body is sent as JSON, unless it is a string and its type is not JSON. */
  json({ status, body, type = "application/json" }: StyledResponse, headers?: Readonly<HeaderMap>): Response {
    if (typeof body === "string" && !/json/i.test(type)) {
      const withCharset = /^text\/[^;]*$/i.test(type) ? `${type}; charset=utf-8` : type;
      // The text may quote the caller, so a browser must not take it for a page.
      return this.#body(status, body, withCharset, { ...headers, "x-content-type-options": "nosniff" });
    }
    const text = isLargeJson(body) ? inPieces(jsonParts(body)) : JSON.stringify(body) ?? "null";
    return this.#body(status, text, type, { ...headers });
  }

  #body(status: number, text: string | Generator<string>, type: string, headers: HeaderMap): Response {
    if (status === 204 || status === 304) return this.empty(status, headers);
    headers["content-type"] = type;
    if (status === 401) headers["www-authenticate"] ??= this.#challenge;
    const isHead = this.request.method === "HEAD";
    // The first piece is made at once, so that its failure is an ordinary problem.
    if (typeof text !== "string") {
      return this.#response(isHead ? null : streamOf(text, text.next().value), status, headers);
    }
    if (!isHead) return this.#response(bodyOf(text), status, headers);
    return this.empty(status, { ...headers, "content-length": String(byteLength(text)) });
  }

  empty(status: number, headers: HeaderMap): Response {
    return this.#response(null, status, headers);
  }

  /** A response that the application made. It is copied, as one from `fetch` cannot be changed. */
  own(made: Response): Response {
    // A copy would lose the socket of an upgrade.
    if (made.status === 101) return made;
    const isHead = this.request.method === "HEAD";
    if (isHead) made.body?.cancel().catch(() => {});
    const response = new Response(isHead ? null : made.body, made);
    const { headers } = response;
    headers.set("x-request-id", this.requestId);
    if (this.#isPrivate && !headers.has("cache-control")) headers.set("cache-control", PRIVATE);
    if (made.status === 401 && !headers.has("www-authenticate")) headers.set("www-authenticate", this.#challenge);
    return this.#withAdded(response);
  }

  #response(body: string | ReadableStream<Uint8Array> | null, status: number, headers: HeaderMap): Response {
    headers["x-request-id"] = this.requestId;
    if (this.#isPrivate) headers["cache-control"] ??= PRIVATE;
    return this.#withAdded(new Response(body, { status, headers }));
  }

  #withAdded(response: Response): Response {
    if (!this.added) return response;
    for (const [name, value] of this.added) {
      response.headers[name === "set-cookie" || name === "vary" ? "append" : "set"](name, value);
    }
    return response;
  }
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

/** A handler that is mounted under a prefix never sees it, so only a relative reference resolves everywhere. */
function relative(from: string, to: string): string {
  let up = "";
  for (let slash = from.indexOf("/", 1); slash >= 0; slash = from.indexOf("/", slash + 1)) up += "../";
  return (up || "./") + to.slice(1);
}
