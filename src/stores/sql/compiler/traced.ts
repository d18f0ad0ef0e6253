import type { Trace } from "../../../core/store/store.ts";
import type { BoundStatement, Connection } from "./driver.ts";
import type { PlannedStep } from "./planner.ts";

/** Wraps a connection to report each statement to `trace`. Statements in a batch all report the batch's time. */
export function traced(connection: Connection, planned: readonly PlannedStep[], trace: Trace): Connection {
  async function timed<T>(statements: readonly Pick<BoundStatement, "sql">[], run: () => T | Promise<T>): Promise<T> {
    const started = performance.now();
    try {
      return await run();
    } finally {
      const milliseconds = performance.now() - started;
      for (const { sql } of statements) {
        const owner = planned.find(({ plan }) => plan.statements.some((statement) => statement.sql === sql));
        trace((owner ?? planned[0]).step, sql, milliseconds);
      }
    }
  }
  const { batch } = connection;
  return {
    ...connection,
    rows: (sql, parameters) => timed([{ sql }], () => connection.rows(sql, parameters)),
    batch: batch && ((statements) => timed(statements, () => batch(statements))),
  };
}
