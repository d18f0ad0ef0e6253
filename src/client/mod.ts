/**
 * A typed client for a restmill API. It takes only types from the server, so none of that code is in its bundle.
 * @module
 */
import type { Problem } from "../http/problem.ts";
import { writeKey } from "../query/key-text.ts";
import { toBase64 } from "../support/bytes.ts";
import type { AnyApi, CallOptions, Client } from "./types.ts";

export type { Client };

/** The options of {@link createClient}. */
export interface ClientOptions {
  /** The API's address with its base path, such as `https://example.com/api`. In a browser, `/api` will do. */
  readonly baseUrl: string;
  /** Headers for every request, or a function that gives them. */
  readonly headers?: Record<string, string> | (() => Record<string, string> | Promise<Record<string, string>>);
  /** In place of the global one. `api.fetch` will do. */
  readonly fetch?: (request: Request) => Response | Promise<Response>;
}

/** A request that the server refused. */
export class ProblemError extends Error {
  override readonly name = "ProblemError";
  readonly status: number;
  /** Such as `VALIDATION_FAILED`. */
  readonly code: string;
  readonly errors: NonNullable<Problem["errors"]>;
  /** The whole body, which a hand-written route or a proxy may have given another form. */
  readonly body: unknown;

  constructor(status: number, body: unknown) {
    const { detail = `The request failed with status ${status}`, code = `HTTP_${status}`, errors } = Object(
      body,
    ) as Partial<Problem>;
    super(detail);
    this.status = status;
    this.code = code;
    this.errors = Array.isArray(errors) ? errors : [];
    this.body = body;
  }
}

interface Call extends CallOptions {
  readonly params?: Record<string, unknown>;
  readonly query?: object;
  readonly body?: unknown;
}

// deno-lint-ignore no-explicit-any
type Body = any;

const wired = (value: unknown): unknown =>
  typeof value === "bigint"
    ? String(value)
    : value instanceof Uint8Array
    ? toBase64(value)
    : value instanceof Date
    ? value.toISOString()
    : value;

/** JSON drops an `undefined`, which in a filter would widen it. */
function strictly(key: string, value: unknown): unknown {
  if (value === undefined) throw new TypeError(`A filter has undefined for ${key}`);
  return wired(value);
}

/** Makes a client: `createClient<typeof api>({ baseUrl })`. */
export function createClient<A extends AnyApi>(options: ClientOptions): Client<A> {
  const base = new URL(
    options.baseUrl.replace(/\/?$/, "/"),
    (globalThis as { location?: { href: string } }).location?.href,
  );

  async function send(method: string, path: string, { query = {}, body, headers, signal }: Call = {}): Promise<Body> {
    const url = new URL(path, base);
    for (const [name, value] of Object.entries(query)) {
      for (const item of [value ?? []].flat()) url.searchParams.append(name, String(wired(item)));
    }
    const always = typeof options.headers === "function" ? await options.headers() : options.headers;
    const text = JSON.stringify(body, (_, value) => wired(value));
    const request = new Request(url.href, {
      method,
      signal,
      body: text,
      headers: { ...text && { "content-type": "application/json" }, ...always, ...headers },
    });
    const response = await (options.fetch ?? fetch)(request);
    const answer = await response.text();
    const parsed = answer === ""
      ? undefined
      : response.headers.get("content-type")?.includes("json")
      ? JSON.parse(answer)
      : answer;
    if (!response.ok) throw new ProblemError(response.status, parsed);
    return parsed;
  }

  // Only the server knows each model's path, so it is asked once.
  let paths: Record<string, string> | undefined;
  function modelClient(name: string): object {
    async function call(method: string, rest: string, given?: Call): Promise<Body> {
      paths ??= (await send("GET", "./$models")).data;
      if (!paths![name]) throw new TypeError(`The API has no routes for ${name}`);
      return await send(method, paths![name] + rest, given);
    }
    const data = async (method: string, rest: string, given?: Call): Promise<unknown> =>
      (await call(method, rest, given)).data;
    const row = (id: unknown): string => `/${writeKey([id].flat().map(wired))}`;
    async function list(search: Body = {}, given?: CallOptions): Promise<Body> {
      if (search.where) JSON.stringify(search.where, strictly);
      return await call("POST", "/search", { ...given, body: search });
    }
    return {
      list,
      async *pages(search: Body = {}, given?: CallOptions) {
        for (let next = { ...search, count: false }; next.cursor !== false;) {
          const { data, meta } = await list(next, given);
          yield data;
          next = { ...next, offset: undefined, page: undefined, cursor: meta.nextCursor ?? false };
        }
      },
      count: async (where?: object, given?: CallOptions) =>
        await data("GET", "/count", {
          ...given,
          query: { "api:conditions": where && JSON.stringify(where, strictly) },
        }),
      read: (id: unknown, shape: Body = {}, given?: CallOptions) =>
        data("GET", row(id), { ...given, query: { "api:select": shape.select, "api:include": shape.include } }),
      create: (body: object, given?: CallOptions) => data("POST", "", { ...given, body }),
      replace: (id: unknown, body: object, given?: CallOptions) => data("PUT", row(id), { ...given, body }),
      patch: (id: unknown, body: object, given?: CallOptions) => data("PATCH", row(id), { ...given, body }),
      delete: (id: unknown, given?: CallOptions) => data("DELETE", row(id), given),
    };
  }

  const caller = (method: string) => async (path: string, given: Call = {}) =>
    await send(method, `.${path.replace(/:(\w+)/g, (_, name) => segmentOf(name, given.params?.[name]))}`, given);
  const callers = ["GET", "POST", "PUT", "PATCH", "DELETE"].map((method) => [method, caller(method)]);
  return { ...Object.fromEntries(callers), models: new Proxy({}, { get: (_, name) => modelClient(String(name)) }) };
}

/** A URL would drop these, and the request would go to another route. */
function segmentOf(name: string, value: unknown): string {
  if (/^\.{0,2}$/.test(String(value ?? ""))) throw new TypeError(`The parameter ${name} cannot be empty or only dots`);
  return encodeURIComponent(String(value));
}
