import type { Cells, Connection } from "../stores/sql/compiler/driver.ts";
import type { SchemaDialect } from "./ddl.ts";
import {
  type ForeignKeyInfo,
  type IndexInfo,
  isExpressionIndex,
  type TableColumn,
  type TableInfo,
} from "./table-info.ts";

const text = (cell: unknown): string => String(cell ?? "");
const flag = (cell: unknown): boolean => Number(cell) === 1;
const texts = (rows: readonly Cells[], at: number): string[] => rows.map((row) => text(row[at]));
const byName = (rows: readonly Cells[] = []): Cells[][] => [...Map.groupBy(rows, ([, name]) => name).values()];

/** Describes those of the named tables that exist. */
export async function readTables(
  connection: Connection,
  names: readonly string[],
  dialect: SchemaDialect,
): Promise<TableInfo[]> {
  const parameters = [JSON.stringify(names)];
  const queries = [dialect.columnsQuery, dialect.indexesQuery, dialect.foreignKeysQuery];
  const answers = await connection.batch?.(queries.map((sql) => ({ sql, parameters }))) ?? [];
  for (const sql of queries.slice(answers.length)) answers.push(await connection.rows(sql, parameters));
  const [columns, indexes, foreignKeys] = answers.map((rows) => Map.groupBy(rows, ([table]) => table));

  return names.flatMap((name) => {
    const rows = columns.get(name);
    if (!rows) return [];
    const keyRows = rows.filter((row) => Number(row[5]) > 0).sort((a, b) => Number(a[5]) - Number(b[5]));
    return {
      name,
      columns: rows.map(columnOf),
      key: texts(keyRows, 1),
      indexes: byName(indexes.get(name)).map(indexOf),
      foreignKeys: byName(foreignKeys.get(name)).map(foreignKeyOf),
    };
  });
}

function columnOf([, name, declared, notNull, fallback, , serial, computed]: Cells): TableColumn {
  return {
    name: text(name),
    declared: text(declared),
    nullable: !flag(notNull),
    default: text(fallback) || undefined,
    serial: flag(serial),
    computed: flag(computed),
  };
}

function indexOf(rows: readonly Cells[]): IndexInfo {
  const [, name, unique] = rows[0];
  const index = { name: text(name), unique: flag(unique), columns: texts(rows, 3) };
  // One that leaves rows out must not pass for an index on its columns.
  return isExpressionIndex(index) ? { ...index, columns: [""] } : index;
}

function foreignKeyOf(rows: readonly Cells[]): ForeignKeyInfo {
  const [, name, target, action] = rows[0].map(text);
  const onDelete = /^cascade|^set/.test(action) ? action : "restrict";
  return { name, target, onDelete, from: texts(rows, 4), to: texts(rows, 5) };
}
