import type { ForeignKey } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { sameNames } from "../compare.ts";
import { columnDefinition, defaultOf, foreignKey, primaryKey, quote } from "../ddl.ts";
import { replacedKey } from "../generate/foreign-keys.ts";
import { type ColumnChange, findByName, type TableChange } from "../generate/plan.ts";
import { sqliteSchema as dialect } from "../sqlite.ts";
import type { ForeignKeyInfo } from "../table-info.ts";
import type { Clause, ColumnText, TableText } from "./table-text.ts";

/** The statement that creates the changed table. Whatever the change does not touch stays as it was written. */
export function newTable(text: TableText, alteration: TableChange): string {
  const { entity, table, added, changed, dropped } = alteration;
  const newKey = alteration.newKey || changed.some(({ serial }) => serial);

  function isKept(clause: Clause): boolean {
    const { kind, columns } = clause;
    if (kind === "primary") return !newKey;
    if (kind !== "check" && columns.some((name) => findByName(dropped, name, dialect))) return false;
    return !alteration.oldForeignKeys.some((key) => declares(clause, key));
  }

  function keyLine(key: ForeignKey): string {
    const replaced = replacedKey(key, alteration.oldForeignKeys, dialect);
    const clauses = [...text.columns.flatMap((column) => column.clauses), ...text.constraints];
    const old = replaced && clauses.find((clause) => declares(clause, replaced));
    return old ? replacing(old, key) : foreignKey(key);
  }

  function lineOf(column: ColumnText): string {
    const change = changed.find((one) => sameNames([one.column.name], [column.name], dialect));
    const clauses = column.clauses.filter(isKept);
    const parts = change ? changedParts(column.head, clauses, change) : [column.head, ...clauses.map(textOf)];
    return parts.join(" ");
  }

  const lines = [
    ...text.columns.filter(({ name }) => !findByName(dropped, name, dialect)).map(lineOf),
    ...added.map((field) => columnDefinition(field, dialect)),
    ...newKey && !isSerial(entity.key[0]) ? [primaryKey(entity)] : [],
    ...text.constraints.filter(isKept).map(textOf),
    ...alteration.newForeignKeys.map(keyLine),
  ];
  return `create table ${quote(table.name)} (\n  ${lines.join(",\n  ")}\n) ${text.options}`.trimEnd();
}

const textOf = ({ text }: Clause): string => text;
const isSerial = ({ generated }: Field): boolean => generated === "serial";

function declares({ target, columns }: Clause, key: ForeignKeyInfo): boolean {
  return target !== undefined && sameNames([key.target, ...key.from], [target, ...columns], dialect);
}

/** A key that replaces another keeps its name, and each clause that models do not describe. */
function replacing({ name, words }: Clause, key: ForeignKey): string {
  const before = words.match(/ match \w+| on update (?:set |no )?\w+/g)?.join("");
  const after = / (?:not )?deferrable(?: initially \w+)?$/.exec(words)?.[0] ?? "";
  return `${name ? `constraint ${name} ` : ""}${foreignKey(key, before)}${after}`;
}

function changedParts(head: string, clauses: readonly Clause[], change: ColumnChange): string[] {
  const { field, column } = change;
  const without = (kinds: readonly string[]): string[] =>
    clauses.filter(({ kind }) => !kinds.includes(kind)).map(textOf);
  if (isSerial(field)) return [`${quote(column.name)} ${dialect.serial}`, ...without(["not", "null", "default"])];

  const newNullability = change.nullability || change.serial;
  const fallback = change.default && defaultOf(field, dialect);
  return [
    change.from ? `${quote(column.name)} ${dialect.columnType(field.type)}` : head,
    ...newNullability && !field.nullable ? ["not null"] : [],
    ...without([...newNullability ? ["not", "null"] : [], ...change.default ? ["default"] : []]),
    ...fallback ? [`default ${fallback}`] : [],
  ];
}
