import { toBase64 } from "../core/support/bytes.ts";
import { ProblemError } from "./problem-error.ts";
import { skip } from "./skip.ts";

/** The options of `createClient`. */
export interface ClientOptions {
  /** The API's address with its base path, such as `https://example.com/api`. In a browser, `/api` will do. */
  readonly baseUrl: string;
  /** Headers for every request, or a function that gives them. */
  readonly headers?: Record<string, string> | (() => Record<string, string> | Promise<Record<string, string>>);
  /** Replaces the global `fetch`. Pass `api.fetch` to call an API in the same process. */
  readonly fetch?: (request: Request) => Response | Promise<Response>;
}

/** The options that every call accepts. */
export interface CallOptions {
  readonly headers?: Readonly<Record<string, string>>;
  readonly signal?: AbortSignal;
  /** Sees the response before its body is read, for a header such as `ETag`. */
  readonly onResponse?: (response: Response) => void;
}

/** A request's input and options. */
export interface RequestInput extends CallOptions {
  readonly params?: Readonly<Record<string, unknown>>;
  readonly query?: object;
  readonly body?: unknown;
}

/** Sends a request to a path and returns the response body. Throws a `ProblemError` for an error status. */
// deno-lint-ignore no-explicit-any
export type Send = (method: string, path: string, call?: RequestInput) => Promise<any>;

/** Sends to paths that are relative to the base URL. */
export function sender(options: ClientOptions): Send {
  const globals: typeof globalThis & { location?: { href: string } } = globalThis;
  const base = new URL(options.baseUrl.replace(/\/?$/, "/"), globals.location?.href);

  return async (method, path, { query = {}, body, headers: callHeaders, signal, onResponse } = {}) => {
    const url = new URL(path, base);
    for (const [name, value] of Object.entries(query)) {
      for (const item of [value ?? []].flat()) url.searchParams.append(name, String(toWire(item)));
    }

    const headers = new Headers(body === undefined ? {} : { "content-type": "application/json" });
    const defaultHeaders = typeof options.headers === "function" ? await options.headers() : options.headers;
    for (const [name, value] of Object.entries({ ...defaultHeaders, ...callHeaders })) headers.set(name, value);

    const sent = body instanceof Blob ? body : JSON.stringify(body, (_, value) => toWire(value));
    const response = await (options.fetch ?? fetch)(new Request(url.href, { method, headers, body: sent, signal }));
    onResponse?.(response);
    const result = await bodyOf(response);
    if (!response.ok) throw new ProblemError(response, result);
    return result;
  };
}

/** A value in the form that the server reads. */
export function toWire(value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  if (value instanceof Uint8Array) return toBase64(value);
  if (value instanceof Date) return value.toISOString();
  if (value === skip) throw new TypeError("skip works only in the filter of a read");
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
