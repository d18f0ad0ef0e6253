import type { SqlAccess } from "../../stores/sql/compiler/sql-access.ts";
import { TraitsCache } from "../../stores/sql/compiler/table-traits.ts";
import type { FileField } from "./field.ts";

/** The fields of whose rows Postgres's row-level security may hide some. A row that is not found may still be there. */
export async function partlyHidden(
  sql: SqlAccess | undefined,
  env: unknown,
  fields: readonly FileField[],
): Promise<FileField[]> {
  if (sql?.dialect.family !== "postgres") return [];
  const traits = new TraitsCache(fields.map(({ entity }) => entity), sql.dialect);
  const connection = await sql.driver(env).acquire();
  try {
    await traits.load(connection);
  } finally {
    connection.release();
  }
  return fields.filter(({ entity }) => traits.get(entity)?.isRestricted);
}
