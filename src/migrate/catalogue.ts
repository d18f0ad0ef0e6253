import type { Cells, Connection } from "../stores/sql/compiler/driver.ts";
import type { SchemaDialect } from "./ddl.ts";

/** A table as the database describes it. */
export interface TableInfo {
  readonly name: string;
  readonly columns: readonly ColumnInfo[];
  readonly key: readonly string[];
  readonly indexes: readonly IndexInfo[];
  readonly foreignKeys: readonly ForeignKeyInfo[];
}

/** A column as the database describes it. */
export interface ColumnInfo {
  readonly name: string;
  /** Its type, in the database's words. */
  readonly declared: string;
  readonly nullable: boolean;
  readonly default: string | undefined;
  readonly serial: boolean;
  readonly computed: boolean;
  /** What its type says for it, where that is a Postgres domain. Only migration files read this. */
  readonly domain?: Pick<ColumnInfo, "nullable" | "default">;
}

/** An index over all rows. An expression in it is a column with no name. */
export interface IndexInfo {
  readonly name: string;
  readonly unique: boolean;
  readonly columns: readonly string[];
}

/** A foreign key as the database describes it. */
export interface ForeignKeyInfo {
  readonly name: string;
  readonly from: readonly string[];
  readonly target: string;
  readonly to: readonly string[];
  /** `"restrict"` also stands for "no action". */
  readonly onDelete: string;
}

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

  return names.filter((name) => columns.has(name)).map((name) => {
    const rows = columns.get(name)!;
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

function columnOf([, name, declared, notNull, fallback, , serial, computed]: Cells): ColumnInfo {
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
  return { name: text(name), unique: flag(unique), columns: texts(rows, 3) };
}

function foreignKeyOf(rows: readonly Cells[]): ForeignKeyInfo {
  const [, name, target, action] = rows[0].map(text);
  const onDelete = /^cascade|^set/.test(action) ? action : "restrict";
  return { name, target, onDelete, from: texts(rows, 4), to: texts(rows, 5) };
}
