import { toBase64 } from "../core/support/bytes.ts";
import { ProblemError } from "./problem-error.ts";

/** The options of `createClient`. */
export interface ClientOptions {
  /** The API's address with its base path, such as `https://example.com/api`. In a browser, `/api` will do. */
  readonly baseUrl: string;
  /** Headers for every request, or a function that gives them. */
  readonly headers?: Record<string, string> | (() => Record<string, string> | Promise<Record<string, string>>);
  /** In place of the global one. `api.fetch` will do. */
  readonly fetch?: (request: Request) => Response | Promise<Response>;
}

/** What any call may be given beside its input. */
export interface CallOptions {
  readonly headers?: Readonly<Record<string, string>>;
  readonly signal?: AbortSignal;
  /** Sees the response before its body is read, for a header such as `ETag`. */
  readonly onResponse?: (response: Response) => void;
}

/** A request's input and options. */
export interface Call extends CallOptions {
  readonly params?: Readonly<Record<string, unknown>>;
  readonly query?: object;
  readonly body?: unknown;
}

/** Makes a request to a path, and gives the body of its answer. Throws a `ProblemError` for a refusal. */
// deno-lint-ignore no-explicit-any
export type Send = (method: string, path: string, call?: Call) => Promise<any>;

/** Sends to paths that are relative to the base URL. */
export function sender(options: ClientOptions): Send {
  const page = (globalThis as { location?: { href: string } }).location?.href;
  const base = new URL(options.baseUrl.replace(/\/?$/, "/"), page);

  return async (method, path, { query = {}, body, headers: own, signal, onResponse } = {}) => {
    const url = new URL(path, base);
    for (const [name, value] of Object.entries(query)) {
      for (const item of [value ?? []].flat()) url.searchParams.append(name, String(toWire(item)));
    }

    const headers = new Headers(body === undefined ? {} : { "content-type": "application/json" });
    const always = typeof options.headers === "function" ? await options.headers() : options.headers;
    for (const [name, value] of Object.entries({ ...always, ...own })) headers.set(name, value);

    const json = JSON.stringify(body, (_, value) => toWire(value));
    const response = await (options.fetch ?? fetch)(new Request(url.href, { method, headers, body: json, signal }));
    onResponse?.(response);
    const answer = await bodyOf(response);
    if (!response.ok) throw new ProblemError(response, answer);
    return answer;
  };
}

/** A value in the form that the server reads. */
export function toWire(value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  if (value instanceof Uint8Array) return toBase64(value);
  if (value instanceof Date) return value.toISOString();
  // JSON would make it null, which clears a field, and in a filter finds other rows.
  if (typeof value === "number" && !Number.isFinite(value)) throw new TypeError(`${value} cannot be sent`);
  return value;
}

async function bodyOf(response: Response): Promise<unknown> {
  const type = response.headers.get("content-type") ?? "";
  const blob = await response.blob();
  if (blob.size === 0) return undefined;
  if (/[/+]json\b/.test(type)) return JSON.parse(await blob.text());
  return type.startsWith("text/") ? await blob.text() : blob;
}
