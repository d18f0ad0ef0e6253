import { isDecimalText } from "../../../core/model/decimals.ts";
import { type FieldType, isNumeric } from "../../../core/model/field-type.ts";
import type { Projection } from "../../../core/query/query.ts";
import { InvalidQueryError } from "../../../core/support/errors.ts";
import { toJson } from "../../../core/support/json.ts";
import { inPieces } from "../../../core/support/pieces.ts";
import type { FileFormat } from "../file-formats.ts";
import { guardFormula } from "../formulas.ts";

/** One column of an export. */
export interface ExportColumn {
  readonly name: string;
  /** The keys that lead from a row to its value. */
  readonly keys: readonly string[];
  readonly type: FieldType;
}

/** Ends a file that could not be finished. Its quote is never closed, so no parser takes the file for a whole one. */
export const INCOMPLETE_MARKER = '"The export failed here, and this file is incomplete';

/** Without it, Excel reads UTF-8 as its own code page. */
const BYTE_ORDER_MARK = "\ufeff";
/** Any separator that a reader may try, DOS's mark for the end of a file, and white space that a reader may trim. */
// deno-lint-ignore no-control-regex
const NEEDS_QUOTES = /[",;\t\r\n\x1a]|^\s|\s$|^$/;

/** The columns for a query's rows, in the order of its `select`. */
export function exportColumns(projection: Projection, selected: readonly string[]): ExportColumn[] {
  function rank({ name }: ExportColumn): number {
    const index = selected.findIndex((each) => each === name || name.startsWith(`${each}.`));
    return index < 0 ? selected.length : index;
  }
  return flatten(projection, []).sort((a, b) => rank(a) - rank(b));
}

function flatten({ columns, includes }: Projection, above: readonly string[]): ExportColumn[] {
  const own = columns.map(({ name, keys: within = [name], operand }) => {
    const keys = [...above, ...within];
    // A member of JSON is written as the value that it is, so that text has no quotes of its own.
    const type: FieldType = operand.derived?.kind === "member" ? { kind: "text" } : operand.field.type;
    return { name: keys.join("."), keys, type };
  });
  const related = includes.flatMap((include) => {
    if (!include.many) return flatten(include, [...above, include.name]);
    throw new InvalidQueryError(
      `An export cannot hold ${include.name}, which leads to many rows; export those themselves`,
    );
  });
  return [...own, ...related];
}

/** Gives the text of an export's next page, in pieces. The first page starts the file, and the last ends it. */
export type PageWriter = (
  columns: readonly ExportColumn[],
  rows: readonly unknown[],
  page: { isLast: boolean },
) => Iterable<string>;

/** A writer for one file. */
export function writerOf(format: FileFormat): PageWriter {
  let [pages, written] = [0, 0];
  // Many rows may include the same one, so a page's text can be far larger than its rows.
  function* parts(...[columns, rows, { isLast }]: Parameters<PageWriter>): Generator<string> {
    if (pages++ === 0 && format !== "jsonl") yield format === "csv" ? headerLine(columns) : "[";
    for (const row of rows) {
      if (format === "csv") yield rowLine(columns, row);
      else yield format === "jsonl" ? `${toJson(row)}\n` : `${written++ === 0 ? "" : ","}\n${toJson(row)}`;
    }
    if (isLast && format === "json") yield "\n]\n";
  }
  return (...page) => inPieces(parts(...page));
}

function headerLine(columns: readonly ExportColumn[]): string {
  return `${BYTE_ORDER_MARK}${columns.map(({ name }) => textCell(name)).join(",")}\r\n`;
}

function rowLine(columns: readonly ExportColumn[], row: unknown): string {
  return `${columns.map(({ keys, type }) => cellOf(type, valueAt(row, keys))).join(",")}\r\n`;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

function valueAt(row: unknown, keys: readonly string[]): unknown {
  let value = row;
  for (const key of keys) value = isRecord(value) ? value[key] : undefined;
  return value;
}

/** A hook, or a SQLite column, may give any value for any type. */
function cellOf(type: FieldType, value: unknown): string {
  if (value === null || value === undefined) return "";
  if (type.kind === "json") return textCell(toJson(value));
  if (typeof value === "string") return isNumeric(type) && isDecimalText(value) ? value : textCell(value);
  if (typeof value !== "object") return String(value);
  return value instanceof Date ? value.toISOString() : textCell(toJson(value));
}

function textCell(text: string): string {
  const guarded = guardFormula(text);
  return NEEDS_QUOTES.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}
