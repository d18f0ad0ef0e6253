import { textLiteral } from "../ddl.ts";

const MARK = "restmill: ";

/**
 * A SQLite statement that fails if a query gives a row, with a message and then that row's `value`.
 * Outside a trigger SQLite cannot raise an error, but it repeats a JSON path that it cannot read.
 */
export function failOnRow(message: string, value: string, from: string): string {
  return `select json_extract('{}', ${textLiteral(MARK + message)} || ${value})\n  from ${from} limit 1`;
}

/** The message of a database error, on one line. */
export function messageOf(error: unknown): string {
  const isObject = typeof error === "object" && error !== null;
  const message = String(isObject && "message" in error ? error.message : error);
  const detail = isObject && "detail" in error && error.detail;
  const raised = new RegExp(`'${MARK}(.*)'`, "s").exec(message)?.[1].replaceAll("''", "'");
  const text = raised ?? message.replace(/^D1_ERROR: |(?: at offset \d+)?: SQLITE_[A-Z]+\b.*$/gs, "");
  return (detail ? `${text} (${detail})` : text).replace(/\s*\n\s*/g, " ");
}
