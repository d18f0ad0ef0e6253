// The parser's Node build needs a global Buffer, which Workers lack, and its browser build fails on Deno.
import { type CsvError, type Options, parse } from "#csv-parse";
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
export interface Fault {
  readonly unclosed: boolean;
  readonly column: number;
}

interface Rows {
  readonly rows: Cell[][];
  readonly fault?: Fault;
  readonly cut?: boolean;
}

/** The rows of some text that are not empty, as far as it can be parsed. */
export interface Parsed {
  readonly records: CsvRecord[];
  /** The line at which the text ends, or at which the first row that was not read starts. */
  readonly nextLine: number;
  readonly fault?: Fault;
  /** Whether it stopped at {@link MAX_CELLS}. */
  readonly cut?: boolean;
}

/** The most cells that are parsed at once. Each takes some hundred bytes, where a file spends one on it. */
export const MAX_CELLS = 200_000;

const LINE_ENDS = ["\r\n", "\n", "\r"];
const MAY_HOLD_EMPTY_TEXT = /(?<![\w"])""(?![\w"])/;

/** Parses whole lines. With `lenient`, a quote that is out of place is only a character. */
export function parseLines(text: string, separator: string, firstLine: number, lenient = false): Parsed {
  const options: Options = { delimiter: separator, trim: true, relax_quotes: lenient };
  const { rows, fault, cut } = byRows(text, options) ?? byCells(text, separator, options);
  const records: CsvRecord[] = [];
  let nextLine = firstLine;
  for (const cells of rows) {
    if (cells.some((cell) => cell !== null)) records.push({ line: nextLine, cells });
    // The parser's own count takes a CRLF within quotes for two lines.
    for (const cell of cells) if (cell) nextLine += countLineEnds(cell);
    nextLine++;
  }
  return { records, nextLine, fault, cut };
}

/** The quick way, for rows of one width in which it does not matter what was quoted. */
function byRows(text: string, options: Options): Rows | undefined {
  if (text.length >= MAX_CELLS || MAY_HOLD_EMPTY_TEXT.test(text)) return undefined;
  try {
    const rows = parse(text, { ...options, record_delimiter: LINE_ENDS });
    return { rows: rows.map((cells) => cells.map((cell) => cell || null)) };
  } catch {
    return undefined;
  }
}

/**
 * Has the parser take each cell for a record, whose raw text shows its quotes and whether it ends a row. Told to allow
 * rows of any width, it would build an error for each, and a file of empty lines would take minutes.
 */
function byCells(text: string, separator: string, given: Options): Rows {
  const options = { ...given, raw: true, record_delimiter: [...LINE_ENDS, separator] };
  const ended = /[^\r\n]$/.test(text) ? `${text}\n` : text;
  const read = (to: number): unknown[] => to === 0 ? [] : parse(ended, { ...options, to });
  let cells: unknown[];
  let stop: CsvError | undefined;
  try {
    cells = read(MAX_CELLS);
  } catch (error) {
    stop = error as CsvError;
    if (typeof stop.records !== "number") throw error;
    cells = read(stop.records);
  }

  const rows: Cell[][] = [[]];
  for (const { record: [cell], raw } of cells as { record: string[]; raw: string }[]) {
    rows.at(-1)!.push(cell !== "" || raw.includes('"') ? cell : null);
    if (raw.endsWith("\n") || raw.endsWith("\r")) rows.push([]);
  }
  const column = rows.pop()!.length + 1;
  return {
    rows,
    fault: stop && { unclosed: stop.code === "CSV_QUOTE_NOT_CLOSED", column },
    cut: cells.length === MAX_CELLS,
  };
}
