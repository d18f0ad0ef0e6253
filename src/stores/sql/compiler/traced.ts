import type { Trace } from "../../../core/store/store.ts";
import type { BoundStatement, Connection } from "./driver.ts";
import type { Planned } from "./planner.ts";

/** A connection that tells of each statement of some steps. Those of one batch all get the time of the whole. */
export function traced(connection: Connection, planned: readonly Planned[], trace: Trace): Connection {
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
  return {
    ...connection,
    rows: (sql, parameters) => timed([{ sql }], () => connection.rows(sql, parameters)),
    batch: connection.batch && ((statements) => timed(statements, () => connection.batch!(statements))),
  };
}
