import type { SqlDialect } from "../../compiler/dialect.ts";
import { sql } from "../../compiler/sql.ts";
import { sqliteDialect } from "./dialect.ts";
import { matchByGlob } from "./glob.ts";

/** SQLite within D1's limits, and without user-defined functions. */
export const d1Dialect: SqlDialect = {
  ...sqliteDialect,
  roundsLargeIntegers: true,
  maxParameters: 100,
  // A select in `from` does not count towards the depth of the expression around it, which D1 limits to 100.
  subquery: (select) => sql`select * from (${select})`,
  matchRegex: matchByGlob("D1"),
};
