// For tests that look at MongoDB from outside restmill.
import process from "node:process";
import { test, type TestContext } from "node:test";
import type { Db } from "mongodb";
import { type Api, type ApiOptions, createApi } from "restmill";
import { mongodb } from "restmill/mongodb";
import { clientOf } from "./client.ts";
import { auth } from "./harness.ts";
import { uses } from "./host.ts";
import { emptyMongo, MONGODB_URL } from "./mongo-database.ts";

type Models = NonNullable<ApiOptions["models"]>;

/** An API with migrations on, and a client of it. It is closed with the test. */
export function openApi<M extends Models>(t: TestContext, models: M, options: Partial<ApiOptions>) {
  const logged: string[] = [];
  const logger = { error: (line: string) => void logged.push(line) };
  const api: Api<M> = createApi({ migrate: "auto", logger, ...options, models });
  t.after(() => api.close());
  const as = (user: unknown) => clientOf(api.fetch, { "x-user": JSON.stringify(user) });
  return { api, logged, as, ...clientOf(api.fetch) };
}

export interface MongoContext {
  t: TestContext;
  db: Db;
  open<M extends Models>(models: M, options?: Partial<ApiOptions>): ReturnType<typeof openApi<M>>;
}

export { auth };

/** Declares a test on an empty database. The runner has said so if it has no MongoDB, and in CI has failed. */
export function mongoTest(title: string, body: (context: MongoContext) => Promise<void>) {
  if (!uses("mongodb") && !process.env.TEST_SMOKE_DATABASES?.split(",").includes("mongodb")) return;
  test(`${title} [mongodb]`, async (t) => {
    const { db, dispose } = await emptyMongo(MONGODB_URL);
    try {
      await body({ t, db, open: (models, options) => openApi(t, models, { database: mongodb(db), ...options }) });
    } finally {
      await dispose();
    }
  });
}
