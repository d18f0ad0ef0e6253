import type { TestContext } from "node:test";
import { type ApiOptions, createApi, type Database } from "restmill";
import { clientOf } from "../../support/client.ts";
import { keptLog } from "../../support/plain-api.ts";
import { models } from "./bank.ts";

/** The bank within the test's own process. */
export function openBank(t: TestContext, database: Database, options: Partial<ApiOptions> = {}) {
  const { logger, errors } = keptLog();
  const api = createApi({ database, migrate: "auto", health: true, logger, ...options, models });
  t.after(() => api.close());
  return { api, errors, ...clientOf(api.fetch) };
}
