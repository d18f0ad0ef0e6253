import { fromDialect } from "restmill/kysely";
import { objectStorage } from "./node-test.workerd.ts";
import { objectDialect, type ObjectStorage } from "./object-dialect.ts";
import { noTraffic, type TestDatabase } from "./test-database.ts";
import { SQLITE_FAILURE, watchedDialect } from "./watched-dialect.ts";

/** Each test runs in an object of its own, which starts empty. */
export const durableObject: TestDatabase = {
  name: "durable-object",
  family: "sqlite",
  empty() {
    const storage = objectStorage as ObjectStorage;
    const traffic = noTraffic();
    const dialect = watchedDialect(objectDialect(storage), traffic, SQLITE_FAILURE);
    return Promise.resolve({
      connect: () => fromDialect(dialect, { atomic: (work) => storage.transaction(work) }),
      // deno-lint-ignore require-await
      sql: async (text, parameters = []) => storage.sql.exec(text, ...parameters).toArray(),
      traffic,
      dispose: () => Promise.resolve(),
    });
  },
};
