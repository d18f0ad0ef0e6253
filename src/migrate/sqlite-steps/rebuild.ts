// D1 cannot turn foreign keys off, and with them on, dropping a table deletes or changes the rows that refer to it. So
// every table that a drop would cascade to is copied and recreated too. The same file also works on SQLite.
import { createIndex, defaultOf, nameList, quote, textLiteral } from "../ddl.ts";
import { childrenOf, foreignKeyCheck } from "../files/cascades.ts";
import { failOnRow } from "../files/failure.ts";
import type { Fills } from "../generate/fills.ts";
import { findByName, type MigrationPlan, type TableChange } from "../generate/plan.ts";
import type { SqlSection } from "../generate/writer.ts";
import { sqliteSchema as dialect } from "../sqlite.ts";
import type { TableInfo } from "../table-info.ts";
import { conversionCheck, convert } from "./convert.ts";
import { dropAll, refersTo, withDescendants } from "./dropping.ts";
import { newTable } from "./new-table.ts";
import { columnCheck, type SqliteObject } from "./objects.ts";
import { readTableText } from "./table-text.ts";

const copyOf = ({ name }: TableInfo): string => `restmill_copy_${name}`;

/** The steps that drop tables, and recreate those that are being rebuilt. */
export class Rebuild {
  readonly #plan: MigrationPlan;
  readonly #objects: readonly SqliteObject[];
  readonly #fills: Fills;
  /** All dropped tables, children before their parents except within a cycle. */
  readonly #dropped: readonly TableInfo[];
  /** The tables that are recreated, parents first. */
  readonly tables: readonly TableInfo[];

  constructor(plan: MigrationPlan, changing: readonly TableInfo[], objects: readonly SqliteObject[], fills: Fills) {
    this.#plan = plan;
    this.#objects = objects;
    this.#fills = fills;
    this.#dropped = withDescendants([...changing, ...plan.dropped], plan.tables);
    this.tables = this.#dropped.filter((table) => !plan.dropped.includes(table)).reverse();
  }

  /** Checks the database, copies the rows aside and drops the tables. */
  dropTables(): SqlSection[] {
    if (this.#dropped.length === 0) return [];
    const names = this.tables.map(({ name }) => name).join(", ");
    return [
      { comment: "Stop if the database has anything that these steps would lose.", statements: this.#checks() },
      {
        comment: `Copy the rows of ${names} aside, in their new form.`,
        statements: this.tables.flatMap((
          table,
        ) => [this.#copy(table), ...this.#moveCounter(table, { from: table.name, to: copyOf(table) })]),
      },
      {
        statements: [
          "pragma defer_foreign_keys = on",
          ...this.#objectsOn(this.#dropped, "trigger").map(({ name }) => `drop trigger ${quote(name)}`),
          ...dropAll(this.#dropped),
        ],
      },
    ];
  }

  /** Recreates the tables, with their indexes. */
  createTables(): SqlSection[] {
    return this.tables.map((table) => {
      const alteration = this.#alterationOf(table);
      const { sql } = this.#objectsOn([table], "table")[0];
      const indexes = this.#objectsOn([table], "index")
        .filter(({ name }) => !findByName(alteration?.oldIndexes ?? [], name, dialect));
      return {
        comment: alteration
          ? undefined
          : `${table.name} is unchanged. It is recreated because the drop would have cascaded to it.`,
        statements: [
          alteration ? newTable(readTableText(sql), alteration) : sql,
          ...indexes.map((index) => index.sql),
          ...alteration?.newIndexes.map((index) => createIndex(alteration.entity, index, dialect)) ?? [],
        ],
      };
    });
  }

  /** Restores the rows, and then the triggers, so that they do not fire. */
  restoreRows(): SqlSection[] {
    if (this.#dropped.length === 0) return [];
    const referring = this.#plan.tables.filter((table) =>
      !this.#plan.dropped.includes(table) &&
      (this.#alterationOf(table)?.newForeignKeys.length ||
        table.foreignKeys.some((key) => this.#dropped.some((parent) => refersTo(key, parent))))
    );
    const inserts = this.tables.flatMap((table) => [
      ...this.#moveCounter(table, { from: copyOf(table), to: table.name }),
      `insert into ${quote(table.name)} (${nameList([...this.#valuesOf(table).keys()])})\n` +
      `  select * from ${quote(copyOf(table))}`,
      `drop table ${quote(copyOf(table))}`,
    ]);
    return [
      { comment: "Restore the rows.", statements: inserts },
      { statements: this.#objectsOn(this.tables, "trigger").map(({ sql }) => sql) },
      { statements: [...referring.map(({ name }) => foreignKeyCheck(name)), "pragma defer_foreign_keys = off"] },
    ];
  }

  #checks(): string[] {
    const literals = (items: readonly { name: string }[]): string =>
      items.map(({ name }) => textLiteral(name)).join(", ");
    const known = [...this.#objectsOn(this.tables, "index"), ...this.#objectsOn(this.tables, "trigger")];
    const unknownObjects = failOnRow(
      "no migration has made this index or trigger, which would be lost: ",
      "name",
      `sqlite_master where type != 'table' and sql is not null and tbl_name collate nocase in (${literals(this.tables)})
  and name not in (${literals(known)})`,
    );
    const children = failOnRow(
      "no migration has made this table, whose rows would be deleted or changed: ",
      "child.name",
      `${childrenOf(this.#dropped.map(({ name }) => name))} and child.name collate nocase not in (${
        literals(this.#dropped)
      })`,
    );
    const values = this.#plan.altered.flatMap(({ table, changed }) =>
      changed.flatMap(({ column, from, field }) =>
        from ? conversionCheck(table.name, column.name, from, field.type) : []
      )
    );
    return [...this.tables.map(columnCheck), ...this.tables.length > 0 ? [unknownObjects] : [], children, ...values];
  }

  #copy(table: TableInfo): string {
    const items = Array.from(this.#valuesOf(table), ([name, value]) => {
      return value === quote(name) ? value : `${value} as ${quote(name)}`;
    });
    return `create table ${quote(copyOf(table))} as select\n  ${items.join(",\n  ")}\nfrom ${quote(table.name)}`;
  }

  /** The expression for each column of the new table, in terms of the old one. */
  #valuesOf(table: TableInfo): Map<string, string> {
    const alteration = this.#alterationOf(table);
    const carried = table.columns.filter((column) => !column.computed && !alteration?.dropped.includes(column));
    const values = new Map(carried.map(({ name }) => [name, quote(name)]));
    for (const { column, field, from } of alteration?.changed ?? []) {
      const value = from ? convert(from, field.type, quote(column.name)) : quote(column.name);
      const fill = this.#fills.get(field);
      values.set(column.name, fill ? `coalesce(${value}, ${fill})` : value);
    }
    for (const field of alteration?.added ?? []) {
      values.set(field.column, this.#fills.get(field) ?? defaultOf(field, dialect) ?? "null");
    }
    if (this.#needsRowid(table) && !findByName(table.columns, "_rowid_", dialect)) values.set("_rowid_", "_rowid_");
    return values;
  }

  /** Triggers may have stored rowids elsewhere, as those of a full-text index do, so the rowids must be kept. */
  #needsRowid(table: TableInfo): boolean {
    const newKey = this.#alterationOf(table)?.entity.key;
    const isNumbered = newKey
      ? newKey.length === 1 && newKey[0].type.kind === "integer"
      : table.key.length === 1 && /^integer$/i.test(findByName(table.columns, table.key[0], dialect)?.declared ?? "");
    const { options } = readTableText(this.#objectsOn([table], "table")[0].sql);
    const hasTriggers = this.#objectsOn([table], "trigger").length > 0 || this.#plan.withPluginTriggers.includes(table);
    return !isNumbered && !/rowid/i.test(options) && hasTriggers;
  }

  /** Dropping a table resets its autoincrement counter, so the counter is saved under the copy's name. */
  #moveCounter(table: TableInfo, { from, to }: { from: string; to: string }): string[] {
    const alteration = this.#alterationOf(table);
    const staysSerial = !alteration || (!alteration.newKey && !alteration.changed.some(({ serial }) => serial));
    if (!staysSerial || !table.columns.some(({ serial }) => serial)) return [];
    return [`update sqlite_sequence set name = ${textLiteral(to)} where name = ${textLiteral(from)}`];
  }

  #alterationOf(table: TableInfo): TableChange | undefined {
    return this.#plan.altered.find((alteration) => alteration.table === table);
  }

  #objectsOn(tables: readonly TableInfo[], type: SqliteObject["type"]): SqliteObject[] {
    return this.#objects.filter((object) => object.type === type && findByName(tables, object.table, dialect));
  }
}
