// The parser's Node build needs a global Buffer, which Workers lack, and its browser build fails on Deno.
import { CsvError, type Options, parse } from "#csv-parse";
import { countLineEnds } from "./lines.ts";

/** A cell's text, trimmed unless it is in quotes. An empty cell is null, and `""` is empty text. */
export type Cell = string | null;

/** One row of a file. */
export interface CsvRecord {
  /** Where it starts. */
  readonly line: number;
  readonly cells: readonly Cell[];
}

/** A quote that stopped the parser. */
export interface QuoteError {
  readonly unclosed: boolean;
  readonly column: number;
}

interface ParsedCells {
  readonly rows: Cell[][];
  /** Which cells were in quotes. */
  readonly quoted?: boolean[][];
  readonly quoteError?: QuoteError;
  readonly truncated?: boolean;
}

/** The rows of some text that are not empty, as far as it can be parsed. */
export interface ParsedLines {
  readonly records: CsvRecord[];
  /** The line at which the text ends, or at which the first row that was not read starts. */
  readonly nextLine: number;
  readonly quoteError?: QuoteError;
  /** Whether it stopped at {@link MAX_CELLS}. */
  readonly truncated?: boolean;
}

/** The most cells that are parsed at once. Each takes some hundred bytes, where a file spends one on it. */
export const MAX_CELLS = 200_000;

const LINE_ENDS = ["\r\n", "\n", "\r"];
const MAY_HOLD_EMPTY_TEXT = /(?<![\w"])""(?![\w"])/;

/** How lines are parsed. */
export interface ParseOptions {
  /** Takes a quote that is out of place for an ordinary character. */
  readonly lenient?: boolean;
  /** Words that stand for an empty cell, unless they are in quotes. */
  readonly nulls?: readonly string[];
}

/** The cells of a row that hold any text. */
export function filledCells({ cells }: CsvRecord): string[] {
  return cells.filter((cell): cell is string => Boolean(cell));
}

/** The line after a row. */
export function lineAfter({ line, cells }: CsvRecord): number {
  // The parser's own count takes a CRLF within quotes for two lines.
  return cells.reduce((next, cell) => cell ? next + countLineEnds(cell) : next, line + 1);
}

/** Parses whole lines. */
export function parseLines(text: string, separator: string, firstLine: number, given: ParseOptions): ParsedLines {
  const { lenient = false, nulls = [] } = given;
  const options: Options = { delimiter: separator, trim: true, relax_quotes: lenient };
  const quotesMatter = nulls.some((word) => text.includes(`"${word}"`));
  const { rows, quoted, quoteError, truncated } = (!quotesMatter && byRows(text, options)) ||
    byCells(text, separator, options);
  const records: CsvRecord[] = [];
  let nextLine = firstLine;
  for (const [row, cells] of rows.entries()) {
    const record = { line: nextLine, cells };
    nextLine = lineAfter(record);
    if (cells.some((cell) => cell !== null)) records.push(record);
    for (let i = 0; nulls.length > 0 && i < cells.length; i++) {
      if (nulls.includes(cells[i] ?? "") && !quoted?.[row][i]) cells[i] = null;
    }
  }
  return { records, nextLine, quoteError, truncated };
}

/** The quick way, for rows of one width in which it does not matter what was quoted. */
function byRows(text: string, options: Options): ParsedCells | undefined {
  if (text.length >= MAX_CELLS || MAY_HOLD_EMPTY_TEXT.test(text)) return undefined;
  try {
    const rows = parse(text, { ...options, record_delimiter: LINE_ENDS });
    return { rows: rows.map((cells) => cells.map((cell) => cell || null)) };
  } catch {
    return undefined;
  }
}

/**
 * Parses each cell as a record, whose raw text shows its quotes and whether it ends a row. The parser's own option for
 * rows of any width builds an error for each row, so a file of empty lines would take minutes.
 */
function byCells(text: string, separator: string, given: Options): ParsedCells {
  const options = { ...given, raw: true, record_delimiter: [...LINE_ENDS, separator] };
  const ended = /[^\r\n]$/.test(text) ? `${text}\n` : text;
  const read = (to: number): unknown[] => to === 0 ? [] : parse(ended, { ...options, to });
  let cells: unknown[];
  let stop: CsvError | undefined;
  try {
    cells = read(MAX_CELLS);
  } catch (error) {
    if (!(error instanceof CsvError) || typeof error.records !== "number") throw error;
    stop = error;
    cells = read(error.records);
  }

  const rows: Cell[][] = [];
  let row: Cell[] = [];
  const quoted: boolean[][] = [];
  for (const { record: [cell], raw } of cells as { record: string[]; raw: string }[]) {
    const isQuoted = raw.includes('"');
    row.push(cell !== "" || isQuoted ? cell : null);
    (quoted[rows.length] ??= []).push(isQuoted);
    if (raw.endsWith("\n") || raw.endsWith("\r")) {
      rows.push(row);
      row = [];
    }
  }
  const column = row.length + 1;
  return {
    rows,
    quoted,
    quoteError: stop && { unclosed: stop.code === "CSV_QUOTE_NOT_CLOSED", column },
    truncated: cells.length === MAX_CELLS,
  };
}
