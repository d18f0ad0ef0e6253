import type { Entity } from "../../core/model/entity.ts";
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import type { IndexInfo, TableInfo } from "../table-info.ts";
import type { Fills } from "./fills.ts";
import type { MigrationPlan } from "./plan.ts";

/** Statements that belong together, under a comment. */
export interface SqlSection {
  readonly comment?: string;
  readonly statements: readonly string[];
}

/** What the generator needs from a family of databases, beyond its `SchemaDialect`. */
export interface MigrationWriter {
  /** The names of the ordinary tables, without the internal ones of the database and its modules. */
  tableNames(connection: Connection): Promise<string[]>;
  readTables(connection: Connection, names: readonly string[]): Promise<TableInfo[]>;
  /** Statements that let a replayed file start as it would in a transaction of its own. */
  readonly betweenFiles: readonly string[];
  readonly randomUuid: string;
  renameIndex(table: string, from: string, to: IndexInfo): string[];
  sections(connection: Connection, plan: MigrationPlan, fills: Fills): Promise<SqlSection[]>;
  /** Throws if a view or trigger no longer fits the tables, on databases that do not check this themselves. */
  checkDependents?(connection: Connection): Promise<void>;
  /** Statements that create these tables if they are missing, and check them otherwise. */
  baseline(connection: Connection, tables: readonly TableInfo[], entities: readonly Entity[]): Promise<SqlSection[]>;
}

/** Turns any text into a one-line comment. */
export function comment(text: string): string {
  return `-- ${text.replace(/[\r\n\u2028\u2029]+/g, " ")}`;
}

/** Sections as the text of a file. */
export function textOf(sections: readonly SqlSection[]): string {
  const written = sections.filter(({ statements }) => statements.length > 0).map((section) => {
    const heading = section.comment ? `${comment(section.comment)}\n` : "";
    return heading + section.statements.map((sql) => `${sql};\n`).join("");
  });
  return written.join("\n");
}
