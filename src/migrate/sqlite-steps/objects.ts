import * as v from "valibot";
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { textLiteral } from "../ddl.ts";
import { failOnRow } from "../files/failure.ts";
import { isComment, tokensOf } from "../files/tokens.ts";
import type { TableInfo } from "../table-info.ts";

/** A table, index, view or trigger, with the statement that made it. */
export interface SqliteObject {
  readonly type: "table" | "index" | "view" | "trigger";
  readonly name: string;
  readonly table: string;
  readonly sql: string;
}

/** Leaves out the internal objects of SQLite and D1. */
export const NOT_INTERNAL = "name not glob 'sqlite_*' and name not glob '_cf_*'";

const QUERY = `select type, name, tbl_name as "table", sql from sqlite_master where ${NOT_INTERNAL} order by rowid`;

const ROWS = v.array(v.object({
  type: v.picklist(["table", "index", "view", "trigger"]),
  name: v.string(),
  table: v.string(),
  sql: v.string(),
}));

/** All objects of a database, in the order in which they were made. */
export async function objectsOf(connection: Connection): Promise<SqliteObject[]> {
  const objects = v.parse(ROWS, (await connection.query(QUERY, [])).rows);
  // A comment at the end would swallow the semicolon.
  const endOf = (sql: string): number | undefined =>
    [...tokensOf(sql, "sqlite")].findLast((token) => !isComment(token))?.end;
  return objects.map((object) => ({ ...object, sql: object.sql.slice(0, endOf(object.sql)) }));
}

/** A statement that fails unless a table has these columns and no others. */
export function columnCheck({ name, columns }: TableInfo): string {
  const expected = columns.map((column) => textLiteral(column.name)).join(", ");
  return failOnRow(
    `${name} does not have the columns that the migrations expect, but `,
    "group_concat(name, ', ')",
    `pragma_table_xinfo(${textLiteral(name)})
  group by null having count(*) != ${columns.length} or not min(name collate nocase in (${expected}))`,
  );
}
