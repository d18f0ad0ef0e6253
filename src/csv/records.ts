// The parser's Node build needs a global Buffer, which Workers lack, and its browser build fails on Deno.
import { type CsvError, type Options, parse } from "#csv-parse";
import type { Text } from "./encoding.ts";
import { unreadable } from "./issues.ts";
import { afterLines, countLineEnds, wholeLinesLength } from "./lines.ts";

/** A cell's text, trimmed unless it is in quotes. An empty cell is null, and `""` is empty text. */
export type Cell = string | null;

/** One row of a file. */
export interface CsvRecord {
  /** Where it starts. */
  readonly line: number;
  readonly cells: readonly Cell[];
}

/** Where a file's rows start, and what they look like. */
export interface Layout {
  readonly separator: string;
  readonly firstLine: number;
  readonly width: number;
}

interface Parsed {
  readonly records: CsvRecord[];
  /** The line after the last of them. */
  readonly nextLine: number;
  /** What stopped the parser there. */
  readonly fault?: CsvError;
}

/** A quote that is never closed would otherwise draw the rest of the file into memory. */
const MAX_ROW_LENGTH = 16_000_000;
const UNCLOSED = "CSV_QUOTE_NOT_CLOSED";
const MAY_HOLD_EMPTY_TEXT = /(?<![\w"])""(?![\w"])/;

/** The rows of a file that are not empty, some at a time. */
export async function* recordsOf(text: Text, layout: Layout): AsyncGenerator<CsvRecord[]> {
  let pending = "";
  let line = 1;

  function take(length: number, isLast: boolean): CsvRecord[] {
    const whole = pending.slice(0, length);
    const skipped = line < layout.firstLine ? Math.min(layout.firstLine - line, countLineEnds(whole)) : 0;
    line += skipped;
    const rows = line < layout.firstLine ? "" : afterLines(whole, skipped);
    const { records, nextLine, fault } = parseRecords(rows, { ...layout, firstLine: line });
    if (fault && (isLast || fault.code !== UNCLOSED)) throw faultError(fault, nextLine);
    pending = (fault ? afterLines(rows, nextLine - line) : "") + pending.slice(length);
    line = nextLine;
    return records.filter(({ cells }) => cells.some((cell) => cell !== null));
  }

  let leftOver = 0;
  for await (const piece of text()) {
    pending += piece;
    // A long row is tried again only each time that it has doubled.
    if (pending.length < Math.min(2 * leftOver, MAX_ROW_LENGTH)) continue;
    yield take(wholeLinesLength(pending), false);
    leftOver = pending.length;
    if (leftOver > MAX_ROW_LENGTH) {
      throw unreadable(`The row is longer than ${MAX_ROW_LENGTH} characters; see that its quotes are closed`, line);
    }
  }
  yield take(pending.length, true);
}

/** Parses whole lines, as far as they can be parsed. */
export function parseRecords(text: string, { separator, firstLine, width }: Layout, further?: Options): Parsed {
  // Only `cast` learns of quotes, and it is slow.
  const casts = MAY_HOLD_EMPTY_TEXT.test(text);
  const options: Options = {
    delimiter: separator,
    record_delimiter: ["\r\n", "\n", "\r"],
    relax_column_count: true,
    trim: true,
    cast: casts ? (cell, { quoting }) => quoting || cell !== "" ? cell : null : undefined,
    ...further,
  };
  // The parser builds an error for each row that is not as wide as its first, so it is given a first of the usual width.
  const input = `${separator.repeat(width - 1)}\r\n${text}`;
  let rows: Cell[][];
  let fault: CsvError | undefined;
  try {
    rows = parse(input, options);
  } catch (error) {
    fault = error as CsvError;
    if (typeof fault.records !== "number") throw error;
    rows = parse(input, { ...options, to: fault.records });
  }

  let nextLine = firstLine;
  const records = rows.slice(1).map((cells) => {
    const line = nextLine++;
    // The parser's own count takes a CRLF within quotes for two lines.
    for (const cell of cells) if (cell) nextLine += countLineEnds(cell);
    return { line, cells: casts ? cells : cells.map((cell) => cell || null) };
  });
  return { records, nextLine, fault };
}

function faultError({ code, index }: CsvError, line: number): Error {
  const message = code === UNCLOSED
    ? "A quote is opened here and never closed"
    : 'A quote is out of place; put the whole cell in quotes and double those within it, as in "5"" disk"';
  return unreadable(message, line, Number(index) + 1);
}
