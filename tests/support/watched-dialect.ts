import { CompiledQuery, type DatabaseConnection, type Dialect } from "kysely";
import { noting, overriding, type Traffic } from "./test-database.ts";

/** A dialect whose statements are noted, and whose client outlives each API. `failure` is a statement that fails. */
export function watchedDialect(dialect: Dialect, traffic: Traffic, failure: string): Dialect {
  const watched = (connection: DatabaseConnection) =>
    overriding(connection, {
      executeQuery(query: CompiledQuery) {
        traffic.roundTrips++;
        traffic.prepared++;
        const fails = noting(traffic, query.sql, [...query.parameters]);
        return connection.executeQuery(fails ? CompiledQuery.raw(failure) : query);
      },
    });
  return overriding(dialect, {
    createDriver() {
      const driver = dialect.createDriver();
      return overriding(driver, {
        acquireConnection: async () => watched(await driver.acquireConnection()),
        destroy: () => Promise.resolve(),
      });
    },
  });
}

export const SQLITE_FAILURE = "select json_extract('{}', 'injected')";
