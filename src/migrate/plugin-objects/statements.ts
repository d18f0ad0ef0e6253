import { quote, type SchemaDialect } from "../ddl.ts";
import type { DeclaredObject } from "../declared-objects.ts";
import { isComment, type SqlToken, tokensOf } from "../files/tokens.ts";
import type { ObjectPlan } from "./plan.ts";
import { CREATE_RECORDS, deleteRecord, insertRecord, type ObjectRecord } from "./records.ts";

/** The statements to run before the models' tables change. */
export function dropStatements({ dropped }: ObjectPlan, dialect: SchemaDialect): string[] {
  return dropped.flatMap((record) => [...record.exists ? [drop(record, dialect)] : [], deleteRecord(record)]);
}

/** The statements to run after the models' tables have changed. */
export function createStatements({ created }: ObjectPlan, dialect: SchemaDialect): string[] {
  const statements = created.flatMap(({ object, record }) => [
    ...[create(object), ...object.fill ?? []].map((sql) => normalize(sql, dialect)),
    insertRecord(record),
  ]);
  return statements.length > 0 ? [CREATE_RECORDS, ...statements] : [];
}

function drop({ kind, table, name }: ObjectRecord, { family }: SchemaDialect): string {
  if (kind === "column") return `alter table ${quote(table)} drop column ${quote(name)}`;
  return `drop ${kind} ${quote(name)}${kind === "trigger" && family === "postgres" ? ` on ${quote(table)}` : ""}`;
}

function create({ kind, name, definition, unique, entity }: DeclaredObject): string {
  const [table, object] = [entity.table, name].map(quote);
  if (kind === "column") return `alter table ${table} add column ${object} ${definition}`;
  if (kind === "index") return `create ${unique ? "unique " : ""}index ${object} on ${table} ${definition}`;
  const isVirtual = kind === "table" && /^\s*using\b/i.test(definition);
  return `create ${isVirtual ? "virtual " : ""}${kind} ${object} ${definition}`;
}

/** Makes a statement fit for a migration file, where a semicolon follows it and wrangler may have to find its end. */
function normalize(sql: string, { family }: SchemaDialect): string {
  const tokens = [...tokensOf(sql, family)].filter((token) => !isComment(token));
  while (tokens.at(-1)?.text === ";") tokens.pop();
  return tokens.map((token, i) => {
    const gap = i > 0 ? sql.slice(tokens[i - 1].end, token.start).replaceAll("\r", "") : "";
    if (family !== "sqlite") return gap + token.text;
    if (isBlockKeyword(tokens, i)) return (gap || " ") + token.text.toUpperCase();
    return (gap || (isBlockKeyword(tokens, i - 1) ? " " : "")) + token.text;
  }).join("");
}

/** Wrangler pairs these keywords to find the end of a statement, but only in upper case and between spaces. */
function isBlockKeyword(tokens: readonly SqlToken[], i: number): boolean {
  return ["begin", "case", "end"].includes(tokens[i]?.word) && tokens[i - 1]?.text !== ".";
}
