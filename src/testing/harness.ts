// deno-lint-ignore-file no-explicit-any
import type { Database } from "../core/store/database.ts";
import { isPlainObject } from "../core/support/objects.ts";
import { createApi } from "../preset/create-api.ts";
import type { ApiOptions } from "../preset/options.ts";

/** A response, with its JSON read. */
export interface ParsedResponse {
  readonly status: number;
  readonly headers: Headers;
  readonly body: any;
}

/** An API over the database under test. A request is a method and a path, such as `"GET /books"`. */
export interface ApiUnderTest {
  /** Its data access, without the types. */
  readonly api: any;
  send(request: string, body?: unknown, headers?: Record<string, string>): Promise<ParsedResponse>;
  /** The `data` of a request that must succeed. */
  data(request: string, body?: unknown): Promise<any>;
  gives(request: string, expected: unknown, body?: unknown): Promise<void>;
  /** The rows of the answer must have these ids, in this order. */
  finds(request: string, ids: readonly unknown[], body?: unknown): Promise<void>;
  /** The request must be refused with this status, and if any are given with errors at these paths. */
  refuses(request: string, status: number, body?: unknown, paths?: readonly string[]): Promise<void>;
}

/** Makes the API of a test. */
export type ApiFactory = (
  models: NonNullable<ApiOptions["models"]>,
  options?: Pick<ApiOptions, "limits" | "plugins">,
) => ApiUnderTest;

/** Tests, by their names. */
export type TestCases = Readonly<Record<string, (open: ApiFactory, database: Database) => Promise<void>>>;

/** Throws unless two values are the same as JSON, whatever the order of their keys. */
export function assertSame(what: string, actual: unknown, expected: unknown): void {
  const [received, wanted] = [actual, expected].map((value) => JSON.stringify(value, withSortedKeys));
  if (received !== wanted) throw new Error(`${what}\n  expected ${wanted}\n  received ${received}`);
}

function withSortedKeys(_: string, value: unknown): unknown {
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.keys(value).sort().map((key) => [key, value[key]]));
}

/** The message that a promise rejects with. */
export function errorMessageOf(promise: Promise<unknown>): Promise<string | null> {
  return promise.then(() => null, (error: Error) => error.message);
}

/** Runs one test, and closes what it opened. */
export async function runTestCase(testCase: TestCases[string], database: Database): Promise<void> {
  const opened: { close(): Promise<void> }[] = [];
  const logged: string[] = [];
  const logger = { error: (line: string) => logged.push(line) };
  const open: ApiFactory = (models, options) => {
    const api = createApi({ database, models, migrate: "auto", bulk: true, logger, ...options });
    opened.push(api);
    return apiUnderTest(api, logged);
  };
  try {
    await testCase(open, database);
  } finally {
    for (const api of opened) await api.close();
  }
}

function apiUnderTest(api: { fetch(request: Request): Promise<Response> }, logged: readonly string[]): ApiUnderTest {
  const describe = (request: string, body: unknown): string => `${request} ${JSON.stringify(body) ?? ""}`.slice(0, 500);

  const send: ApiUnderTest["send"] = async (request, body, given) => {
    const [method, path] = request.split(/ (.*)/s);
    const headers = { "content-type": "application/json", ...given };
    const init = { method, headers, body: JSON.stringify(body) };
    const response = await api.fetch(new Request(`http://localhost/api${path}`, init));
    if (response.status === 500) throw new Error(`${describe(request, body)}\n  logged ${logged.at(-1)}`);
    return { status: response.status, headers: response.headers, body: await response.json() };
  };

  const data: ApiUnderTest["data"] = async (request, body) => {
    const answer = await send(request, body);
    if (answer.status < 300) return answer.body.data;
    throw new Error(`${describe(request, body)}\n  was refused with ${answer.status}: ${answer.body.detail}`);
  };

  return {
    api,
    send,
    data,
    gives: async (request, expected, body) => assertSame(describe(request, body), await data(request, body), expected),
    async finds(request, ids, body) {
      const rows: { id: unknown }[] = await data(request, body);
      assertSame(`The ids from ${describe(request, body)}`, rows.map(({ id }) => id), ids);
    },
    async refuses(request, status, body, paths) {
      const answer = await send(request, body);
      assertSame(`The status of ${describe(request, body)}`, answer.status, status);
      const named = answer.body.errors?.map(({ path }: { path: string }) => path);
      if (paths) assertSame(`The paths in the errors of ${describe(request, body)}`, named, paths);
    },
  };
}
