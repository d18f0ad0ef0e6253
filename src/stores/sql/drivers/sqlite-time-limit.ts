// `node:sqlite` cannot interrupt a statement. So a statement asks a function for each row, and fails once it is late.
import type { DatabaseSync } from "node:sqlite";
import type { SqlDialect } from "../compiler/dialect.ts";
import { sql } from "../compiler/sql.ts";

// Statements are synchronous, so one deadline serves every database, also one that several APIs share.
let deadline = Infinity;

const LATE = "the statement ran past the timeout of sqlite()";

/** A dialect whose statements check the deadline. */
export function withTimeCheck(dialect: SqlDialect): SqlDialect {
  return {
    ...dialect,
    // The error for a bad JSON path quotes the path. On Deno, a function that throws would hang the process.
    timeCheck: sql`iif(restmill_is_late(), json_extract('{}', ${sql.lit(LATE)}), 1)`,
    classifyError: (error, table) => String(error).includes(LATE) ? "timeout" : dialect.classifyError(error, table),
  };
}

/** Adds the function that checks the deadline, and returns one to call as each statement starts. */
export function limitTime(database: DatabaseSync, seconds: number): () => void {
  database.function("restmill_is_late", { directOnly: true }, () => Number(performance.now() > deadline));
  return () => void (deadline = performance.now() + seconds * 1000);
}
