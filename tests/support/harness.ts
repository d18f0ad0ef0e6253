import { test } from "node:test";
import { DATABASES, SMOKE_TESTED } from "#test-databases";
import { type Api, type ApiOptions, createApi } from "restmill";
import { clientOf } from "./client.ts";
import { conformingFetch, hasReadRules } from "./conformance.ts";
import { type EmptyDatabase, noTraffic, type TestDatabase, type Traffic } from "./test-database.ts";

type Client = ReturnType<typeof clientOf>;

/** Takes the caller's word for who they are. */
export const auth = { authenticate: (request: Request) => JSON.parse(request.headers.get("x-user") ?? "null") };

type Models = NonNullable<ApiOptions["models"]>;

export interface Context extends Pick<TestDatabase, "name" | "family">, Pick<EmptyDatabase, "sql" | "connect"> {
  /** Whether `sql` and `api.db` work. */
  hasSql: boolean;
  /** An API over this test's database, with its tables made on first use. Its responses must fit its document. */
  open<M extends Models>(models: M, options?: Partial<ApiOptions>): Client & { api: Api<M>; as(user: unknown): Client };
  /** Exempts from the document the answers that a hook or middleware reshapes, to requests such as `GET /api/posts`. */
  reshaped(requests: RegExp): void;
  /** What reaches the database while something runs. */
  watch(run: () => Promise<unknown>): Promise<Traffic>;
  /** Runs something with its statement of this number, counted from 0, made to fail. */
  failing<T>(failAt: number, run: () => Promise<T>): Promise<T>;
  /** The errors that the APIs have logged. A test that expects one takes it out. */
  logged: unknown[];
}

/** Declares one test for each database, each on a database with no tables. */
export function eachDatabase(title: string, body: (context: Context) => unknown, only?: TestDatabase["name"][]) {
  declareTests(DATABASES.filter(({ name }) => only?.includes(name) ?? true), title, body);
}

/**
 * The same for a test of random requests, which MongoDB gets in every run too, as it shares no code with the others.
 * Unless it is named, it gets them only on Node, and `share` says which part of them.
 */
export function eachEngine(title: string, body: (context: Context, share: number) => unknown) {
  eachDatabase(title, (context) => body(context, 1));
  if ("Deno" in globalThis || "Bun" in globalThis) return;
  declareTests(SMOKE_TESTED.filter(({ name }) => name === "mongodb"), title, (context) => body(context, 1 / 6));
}

function declareTests(databases: TestDatabase[], title: string, body: (context: Context) => unknown) {
  for (const { name, family, empty } of databases) {
    test(`${title} [${name}]`, async () => {
      const { connect, sql, traffic, dispose } = await empty();
      const apis: { close(): Promise<void> }[] = [];
      const logged: unknown[] = [];
      const logger = { error: (line: string) => void logged.push(line) };
      const exempt: RegExp[] = [];
      try {
        await body({
          name,
          family,
          hasSql: family === "sqlite" || family === "postgres",
          sql,
          connect,
          logged,
          reshaped: (requests) => void exempt.push(requests),
          open(models, options) {
            const api = createApi({ database: connect(), migrate: "auto", logger, ...options, models });
            apis.push(api);
            // A style may add to rows, as apialize's adds an id.
            const hasFieldRules = hasReadRules(models) || options?.style !== undefined;
            Object.assign(api, { fetch: conformingFetch(api, { exempt, hasFieldRules }) });
            return {
              api,
              ...clientOf(api.fetch),
              as: (user) => clientOf(api.fetch, { "x-user": JSON.stringify(user ?? null) }),
            };
          },
          failing(failAt, run) {
            Object.assign(traffic, noTraffic(), { failAt });
            return run().finally(() => delete traffic.failAt);
          },
          async watch(run) {
            Object.assign(traffic, noTraffic());
            await run();
            return structuredClone(traffic);
          },
        });
        if (logged.length > 0) throw new Error("The API logged an error");
      } catch (error) {
        throw logged.length > 0 ? new Error(`${(error as Error).stack}\nLogged: ${logged[0]}`) : error;
      } finally {
        for (const api of apis) await api.close();
        await dispose();
      }
    });
  }
}
