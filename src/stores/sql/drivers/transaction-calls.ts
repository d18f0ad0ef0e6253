import type { Connection } from "../compiler/driver.ts";

/** A driver's own calls for the outermost transaction, where it does not take them as statements. */
export interface TransactionCalls {
  /** Receives the `begin` statement, with any isolation level. */
  begin(statement: string): Promise<void>;
  commit(): Promise<void>;
  rollback(): Promise<void>;
}

/** A connection on which `begin`, `commit` and `rollback` go to the driver's own calls. */
export function withTransactionCalls<C extends Omit<Connection, "release">>(connection: C, calls: TransactionCalls): C {
  function callFor(sql: string): Promise<void> | undefined {
    if (/^begin\b/.test(sql)) return calls.begin(sql);
    return sql === "commit" || sql === "rollback" ? calls[sql]() : undefined;
  }
  return {
    ...connection,
    rows: (sql, parameters) => callFor(sql)?.then(() => []) ?? connection.rows(sql, parameters),
    query: (sql, parameters) => callFor(sql)?.then(() => ({ rows: [] })) ?? connection.query(sql, parameters),
  };
}
