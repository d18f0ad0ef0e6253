import { messageOf } from "../support/errors.ts";
import { toJson } from "../support/json.ts";
import { isPlainObject } from "../support/objects.ts";
import type { FetchHandler } from "./handler.ts";
import type { WireStyle } from "./style.ts";

/** A request for `api.process`. */
export interface ProcessOptions {
  /** The default is `GET`. */
  readonly method?: string;
  /** Any value that JSON can hold. With a `content-type` header that is not JSON's, text or bytes. */
  readonly body?: unknown;
  readonly headers?: Headers | Readonly<Record<string, string | readonly string[] | undefined>>;
  /**
   * Further parameters, as Express and Fastify parse them, or a `URLSearchParams`. An empty list is a 400, because a
   * URL cannot express one.
   */
  readonly query?: object;
  /** A Worker's bindings. */
  readonly env?: unknown;
}

/** What `api.process` gives: `data`, or else `error`. */
export type Processed =
  // deno-lint-ignore no-explicit-any
  | { status: number; data: any; meta?: any; error?: undefined }
  | { status: number; error: string; code: string; details?: unknown; data?: undefined };

/** These describe the bytes that a server received, and not the body as it is made here. */
const FRAMING = ["content-length", "content-encoding", "transfer-encoding"];

/** Runs a request with no server, through a handler in the given style. It never throws. */
export async function process(
  handlerIn: (style: WireStyle) => FetchHandler,
  style: WireStyle,
  path: string,
  options: ProcessOptions = {},
): Promise<Processed> {
  let request: Request;
  try {
    request = requestOf(path, options);
  } catch (error) {
    return { status: 400, error: `This request cannot be made: ${messageOf(error)}`, code: "BAD_REQUEST" };
  }

  let processed: Processed | undefined;
  const keep = (outcome: Processed) => ({ status: (processed = outcome).status, body: outcome });
  const handler = handlerIn({
    ...style,
    result(result, styled) {
      const { status, body, bare } = style.result(result, styled);
      if (bare) return { status, body: processed = body as Processed };
      const { data, meta } = isPlainObject(body) && "data" in body ? body : result;
      return keep({ status, data, meta });
    },
    error(problem, styled) {
      const { status, body } = style.error(problem, styled);
      const { code = problem.code, data } = Object(body);
      return keep(status < 400 ? { status, data } : { status, error: problem.detail, code, details: problem.errors });
    },
  });

  try {
    const response = await handler(request, options.env);
    const { status } = response;
    const text = await response.text();
    if (text === "" && status < 400) return { status, data: undefined };
    const body = text && response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text;
    if (processed !== undefined) return body || processed;
    return status < 400
      ? { status, data: body }
      : { status, error: "The request failed", code: `HTTP_${status}`, details: body };
  } catch {
    return { status: 500, error: "The response could not be read", code: "INTERNAL_ERROR" };
  }
}

function requestOf(path: string, { method = "GET", body, headers: given = {}, query = {} }: ProcessOptions): Request {
  if (!path.startsWith("/")) throw new TypeError("its path must start with /");
  // Bun makes a GET of a method that it cannot read.
  if (!/^[a-z-]+$/i.test(method)) throw new TypeError("its method must be a word such as POST");
  const url = new URL(`http://localhost${path}`);
  addQuery(url, query);

  const headers = new Headers();
  for (const [name, value] of entriesOf(given)) {
    // The origin of a write with a cookie is checked against the request's host.
    if (/^(?:host|:authority)$/i.test(name) && value) url.host = String(value);
    if (name.startsWith(":") || FRAMING.includes(name.toLowerCase())) continue;
    for (const each of [value ?? []].flat()) headers.append(name, String(each));
  }
  const verb = method.toUpperCase();
  if (body === undefined || verb === "GET" || verb === "HEAD") return new Request(url.href, { method: verb, headers });

  const type = headers.get("content-type")?.split(";")[0].trim() ?? "application/json";
  const isRaw = !/[/+]json$/i.test(type);
  // A form that the server has parsed keeps its type, and is refused as it would be by `fetch`. JSON loses its charset.
  if (!isRaw) headers.set("content-type", type);
  const sent = isRaw && (typeof body === "string" || body instanceof Uint8Array) ? body as string : toJson(body);
  return new Request(url.href, { method: verb, headers, body: sent });
}

function entriesOf(given: object): [string, unknown][] {
  return isIterable(given) ? Array.from(given) : Object.entries(given);
}

/** Whether an object iterates over its entries, as `Headers` and `URLSearchParams` do. */
function isIterable(given: object): given is Iterable<[string, unknown]> {
  return Symbol.iterator in given && !Array.isArray(given);
}

/** Adds the parameters that the URL lacks. A server may give both the whole URL and its parsed query. */
function addQuery(url: URL, query: object): void {
  if (typeof query !== "object") throw new TypeError("its query must be an object");
  const added = new URLSearchParams();
  for (const [name, value] of entriesOf(query)) appendAll(added, name, value);

  // A parser reads `a[]`, `a[0]` and a repeated `a` alike.
  const plain = (name: string): string => name.split(/[[\]]/).filter((step) => /\D/.test(step)).join("[");
  const names = new Set(Array.from(url.searchParams.keys(), plain));
  const pairs = new Set(Array.from(url.searchParams, ([name, value]) => `${plain(name)}=${value}`));
  const lacking = Array.from(added).filter(([name, value]) => !pairs.has(`${plain(name)}=${value}`));
  // A name that is repeated means either value, which would widen a filter that was meant to narrow.
  const clash = lacking.find(([name]) => names.has(plain(name)));
  if (clash) throw new TypeError(`its path and its query differ on ${clash[0]}`);
  if (lacking.length > 0) url.search += `${url.search && "&"}${new URLSearchParams(lacking)}`;
}

/** Writes `{ where: { age: { $gt: 18 } } }` as `where[age][$gt]=18`. */
function appendAll(parameters: URLSearchParams, name: string, value: unknown): void {
  if (value instanceof Date) return parameters.append(name, value.toISOString());
  if (typeof value !== "object" || value === null) {
    if (value === undefined || value === null) throw new TypeError(`its query has no value for ${name}`);
    return parameters.append(name, String(value));
  }
  const entries = Object.entries(value);
  // A URL cannot hold an empty list, and without it a filter would match every row.
  if (entries.length === 0) throw new TypeError(`its query has no value for ${name}`);
  for (const [key, item] of entries) {
    // In a filter, `[]` keeps an item with a comma in one piece.
    const repeated = name.startsWith("where[") ? `${name}[]` : name;
    appendAll(parameters, Array.isArray(value) && typeof item !== "object" ? repeated : `${name}[${key}]`, item);
  }
}
