import { StepFailure } from "../../../core/store/failure.ts";
import type { SqlDialect } from "./dialect.ts";
import { type Connection, inTransaction } from "./driver.ts";
import { render } from "./statement.ts";

/**
 * A Postgres sequence falls behind when rows are inserted with explicit ids. If an insert has collided with such a row,
 * this advances the sequence and returns true, so that the insert can be retried.
 */
export async function catchUpAfter(error: unknown, connection: Connection, dialect: SqlDialect): Promise<boolean> {
  if (!dialect.catchUpSerial || !(error instanceof StepFailure)) return false;
  const { step, reason } = error;
  const [key] = step.entity.key;
  if (step.kind !== "insert" || key?.generated !== "serial" || step.values.sources.has(key)) return false;
  // Under row-level security, an error names no columns.
  if (reason.type !== "unique" || reason.columns.some((column) => column !== key.column)) return false;

  const { sql } = render(dialect.catchUpSerial(step.entity), dialect);
  const moved = await inTransaction(connection, dialect.begin, async () => await connection.rows(sql, []));
  // Another request may have moved it first.
  return moved.length > 0 || reason.columns.length > 0;
}
