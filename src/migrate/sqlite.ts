import { inTransaction } from "../stores/sql/compiler/driver.ts";
import { d1Schema } from "./d1.ts";
import type { SchemaDialect } from "./ddl.ts";

/** The schema language of SQLite: that of D1, with transactions. */
export const sqliteSchema: SchemaDialect = {
  ...d1Schema,
  withLock: (connection, work) => inTransaction(connection, "begin immediate", work),
};
