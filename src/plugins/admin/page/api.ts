import { useEffect, useRef, useState } from "preact/hooks";
import { type PageSettings, STYLE_HEADER } from "../protocol.ts";
import { Signal } from "./signal.ts";

export const settings: PageSettings = JSON.parse(document.body.dataset.settings ?? "");

/** The parameters of a query string. */
export type Pairs = readonly (readonly [name: string, value: string])[];

/** What is wrong with one field, or with one cell of an imported file. */
export interface ApiIssue {
  readonly path: string;
  readonly message: string;
  readonly line?: number;
  readonly column?: number;
}

/** A refusal by the API. Its status is 0 where the server could not be reached. */
export class ApiError extends Error {
  readonly status: number;
  readonly code: string | undefined;
  readonly errors: readonly ApiIssue[];

  constructor(status: number, message: string, code?: string, errors: readonly ApiIssue[] = []) {
    super(message);
    this.status = status;
    this.code = code;
    this.errors = errors;
  }
}

export interface SendOptions {
  readonly method?: string;
  readonly query?: Pairs;
  /** A `Blob` is sent as it is, and anything else as JSON. */
  readonly body?: unknown;
  readonly headers?: Readonly<Record<string, string>>;
  readonly signal?: AbortSignal;
}

export interface ApiAnswer<T> {
  readonly data: T;
  readonly meta?: { readonly count?: number; readonly nextCursor?: string | null; readonly cursor?: string };
  readonly etag: string | undefined;
}

const TOKEN_KEY = `restmill.token:${new URL(settings.root, location.href).pathname}`;

/** Keeps a bearer token until the tab is closed, or forgets it. */
export function setToken(token: string | undefined): void {
  if (token) sessionStorage.setItem(TOKEN_KEY, token);
  else sessionStorage.removeItem(TOKEN_KEY);
}

export function hasToken(): boolean {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

/** Counts the answers that said 401, after which the page asks again who is signed in. */
export const refusals: Signal<number> = new Signal(0);

/** Sends a request to a path below the handler's root, and throws an `ApiError` unless it succeeds. */
export async function send(
  path: string,
  { method, query = [], body, signal, ...rest }: SendOptions = {},
): Promise<Response> {
  const url = new URL(settings.root + path.slice(1), location.href);
  for (const [name, value] of query) url.searchParams.append(name, value);
  // An address with a password in it cannot be fetched. The browser has that password already.
  url.username = url.password = "";
  const token = sessionStorage.getItem(TOKEN_KEY);
  const isJson = body !== undefined && !(body instanceof Blob);
  const headers = {
    [STYLE_HEADER]: "default",
    ...token && { authorization: `Bearer ${token}` },
    ...isJson && { "content-type": "application/json" },
    ...rest.headers,
  };
  const sent = isJson ? JSON.stringify(body) : body;
  const response = await fetch(url, { method, headers, body: sent, signal, cache: "no-store" }).catch((error) => {
    throw signal?.aborted ? error : new ApiError(0, "The server cannot be reached. Check your connection.");
  });
  if (response.ok) return response;
  if (response.status === 401 && !path.startsWith(settings.path)) refusals.set(refusals.value + 1);
  // A proxy may answer with anything, and Better Auth has `message` for `detail`.
  const { detail, message, code, errors } = Object(await response.json().catch(() => ({})));
  throw new ApiError(response.status, detail ?? message ?? `The server answered ${response.status}.`, code, errors);
}

/** Like `send`, for an answer in JSON. */
export async function request<T>(path: string, options?: SendOptions): Promise<ApiAnswer<T>> {
  const response = await send(path, options);
  const { data, meta } = response.status === 204 ? Object() : await response.json();
  return { data, meta, etag: response.headers.get("etag") ?? undefined };
}

export interface Loading<T> {
  /** The latest value, which stays while the next one loads. */
  readonly value: T | undefined;
  readonly error: Error | undefined;
  readonly loading: boolean;
  /** How long the latest load took. */
  readonly milliseconds: number;
  reload(): void;
}

/** Loads a value, and again when the dependencies change. A load that is overtaken is aborted. */
export function useLoad<T>(load: (signal: AbortSignal) => Promise<T>, dependencies: readonly unknown[]): Loading<T> {
  const [state, setState] = useState<{ value?: T; error?: Error; loading: boolean }>({ loading: true });
  const [attempt, setAttempt] = useState(0);
  const took = useRef(0);
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    setState(({ value }) => ({ value, loading: true }));
    const started = performance.now();
    load(signal).finally(() => took.current = performance.now() - started).then(
      (value) => signal.aborted || setState({ value, loading: false }),
      (error) => signal.aborted || setState({ error, loading: false }),
    );
    return () => controller.abort();
  }, [...dependencies, attempt]);
  const { value, error, loading } = state;
  return { value, error, loading, milliseconds: took.current, reload: () => setAttempt((n) => n + 1) };
}

const writes = new Signal(0);

/** Tells what is on the screen that rows have changed. */
export function announceWrite(): void {
  writes.set(writes.value + 1);
}

/** A number that grows with each write, for the dependencies of a load. */
export function useWrites(): number {
  return writes.use();
}
