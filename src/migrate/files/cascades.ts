// With foreign keys on, SQLite deletes a table's rows before it drops the table, and that reaches their children.
import { quote, textLiteral } from "../ddl.ts";
import { failOnRow } from "./failure.ts";
import { isGenerated, type Migration } from "./migration.ts";
import { type FileStatement, prefixOf, type SqlAtLine } from "./statements.ts";
import { unquoted } from "./tokens.ts";

/** Whether a statement asks for foreign keys to be off, which within a transaction does nothing. */
export function turnsForeignKeysOff(statement: FileStatement): boolean {
  return /^pragma (?:main \. )?foreign_keys [=(] ['"]?(?:off|0|false|no)\b/.test(prefixOf(statement));
}

/**
 * Adds a check before each `drop table` that fails if the drop would cascade. Generated files have their own checks.
 */
export function withCascadeChecks(migration: Migration, statements: readonly FileStatement[]): readonly SqlAtLine[] {
  if (isGenerated(migration, "sqlite")) return statements;
  return statements.flatMap((statement) => {
    if (!prefixOf(statement).startsWith("drop table ")) return [statement];
    return [{ line: statement.line, sql: cascadeCheck(statement) }, statement];
  });
}

function cascadeCheck(statement: FileStatement): string {
  const [table] = statement.firstTokens.slice(-1).map(unquoted);
  const mayBeAbsent = prefixOf(statement).startsWith("drop table if exists ");
  const conditions = [
    `lower(child.name) != lower(${textLiteral(table)})`,
    ...mayBeAbsent ? [] : [`exists (select 1 from ${quote(table)})`],
  ];
  return failOnRow(
    `dropping ${table} would delete or change the rows that refer to it; first copy aside and drop the table `,
    "child.name",
    `${childrenOf([table])} and ${conditions.join(" and ")}`,
  );
}

/** A `from` and `where` for the tables, as `child`, whose rows change when those of these tables are deleted. */
export function childrenOf(tables: readonly string[]): string {
  return `sqlite_master as child, pragma_foreign_key_list(child.name) as key
  where child.type = 'table' and child.name not glob '_cf_*' and key.on_delete not in ('NO ACTION', 'RESTRICT')
  and key."table" collate nocase in (${tables.map(textLiteral).join(", ")})`;
}

/** A statement that fails if a row of the table, or of any table, refers to one that is not there. */
export function foreignKeyCheck(table?: string): string {
  return failOnRow(
    "a foreign key refers to a row that does not exist, from ",
    `"table" || ' to ' || parent`,
    `pragma_foreign_key_check${table === undefined ? "" : `(${textLiteral(table)})`}`,
  );
}
