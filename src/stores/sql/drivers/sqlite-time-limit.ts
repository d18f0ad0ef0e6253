// `node:sqlite` cannot interrupt a statement. So a statement calls a function for each row, which throws once it is late.
import type { DatabaseSync } from "node:sqlite";
import type { SqlDialect } from "../compiler/dialect.ts";
import { sql } from "../compiler/sql.ts";

// Statements are synchronous, so one deadline serves every database, also one that several APIs share.
let deadline = Infinity;

class StatementTimeoutError extends Error {
  constructor() {
    super("The statement ran for longer than the timeout of sqlite()");
  }
}

/** A dialect whose statements check the deadline. */
export function withTimeCheck(dialect: SqlDialect): SqlDialect {
  return {
    ...dialect,
    timeCheck: sql`restmill_in_time()`,
    classifyError: (error, table) =>
      error instanceof StatementTimeoutError ? "timeout" : dialect.classifyError(error, table),
  };
}

/** Adds the function that checks the deadline, and returns one to call as each statement starts. */
export function limitTime(database: DatabaseSync, seconds: number): () => void {
  database.function("restmill_in_time", { directOnly: true }, () => {
    if (performance.now() > deadline) throw new StatementTimeoutError();
    return 1;
  });
  return () => void (deadline = performance.now() + seconds * 1000);
}
