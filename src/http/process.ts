import { toJson } from "../support/json.ts";
import { isPlainObject } from "../support/objects.ts";
import type { FetchHandler } from "./handler.ts";
import type { Style } from "./style.ts";

/** A request for `api.process`. */
export interface ProcessOptions {
  /** The default is `GET`. */
  readonly method?: string;
  /** Any value that JSON can hold. With a `content-type` header that is not JSON's, text or bytes. */
  readonly body?: unknown;
  readonly headers?: Readonly<Record<string, string | readonly string[] | undefined>>;
  /** Further parameters, as Express and Fastify parse them. */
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
  handlerIn: (style: Style) => FetchHandler,
  style: Style,
  path: string,
  options: ProcessOptions = {},
): Promise<Processed> {
  let request: Request;
  try {
    request = requestOf(path, options);
  } catch (error) {
    return { status: 400, error: `This request cannot be made: ${(error as Error).message}`, code: "BAD_REQUEST" };
  }

  let processed: Processed | undefined;
  const keep = (outcome: Processed) => ({ status: (processed = outcome).status, body: outcome });
  const handler = handlerIn({
    ...style,
    result(result, styled) {
      const { status, body } = style.result(result, styled);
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
    if (processed) return body || processed;
    return status < 400
      ? { status, data: body }
      : { status, error: "The request failed", code: `HTTP_${status}`, details: body };
  } catch {
    return { status: 500, error: "The response could not be read", code: "INTERNAL_ERROR" };
  }
}

function requestOf(path: string, { method = "GET", body, headers: given = {}, query = {} }: ProcessOptions): Request {
  if (!path.startsWith("/")) throw new TypeError("its path must start with /");
  const url = new URL(`http://localhost${path}`);
  // A server gives both the whole URL and its parsed query.
  if (url.search === "") appendAll(url.searchParams, "", query);

  const headers = new Headers();
  for (const [name, value] of Object.entries(given)) {
    if (name.startsWith(":") || FRAMING.includes(name.toLowerCase())) continue;
    for (const each of [value ?? []].flat()) headers.append(name, each);
  }
  const verb = method.toUpperCase();
  if (body === undefined || verb === "GET" || verb === "HEAD") return new Request(url.href, { method: verb, headers });

  const type = headers.get("content-type");
  const isRaw = type !== null && !type.includes("json");
  // A form that the server has parsed keeps its type, and is refused as it would be by `fetch`.
  if (!isRaw) headers.set("content-type", "application/json");
  const sent = isRaw && (typeof body === "string" || body instanceof Uint8Array) ? body as string : toJson(body);
  return new Request(url.href, { method: verb, headers, body: sent });
}

/** Writes `{ where: { age: { $gt: 18 } } }` as `where[age][$gt]=18`. */
function appendAll(parameters: URLSearchParams, name: string, value: unknown): void {
  if (value instanceof Date) return parameters.append(name, value.toISOString());
  if (typeof value !== "object" || value === null) {
    if (value === undefined || value === null) throw new TypeError(`its query has no value for ${name}`);
    return parameters.append(name, String(value));
  }
  for (const [key, item] of Object.entries(value)) {
    const isRepeated = Array.isArray(value) && typeof item !== "object";
    appendAll(parameters, isRepeated ? name : name === "" ? key : `${name}[${key}]`, item);
  }
}
