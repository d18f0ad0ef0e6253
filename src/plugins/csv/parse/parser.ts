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

const [LF, CR, SPACE, QUOTE] = Array.from('\n\r "', (character) => character.charCodeAt(0));
const LAST_ASCII = 127;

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
  return cells.reduce((next, cell) => cell ? next + countLineEnds(cell) : next, line + 1);
}

/** Parses whole lines. The separator is one character. */
export function parseLines(text: string, separator: string, firstLine: number, options: ParseOptions): ParsedLines {
  const scanner = new CellScanner(text, separator, options);
  const records: CsvRecord[] = [];
  let line = firstLine;
  let total = 0;
  while (!scanner.isAtEnd) {
    const cells: Cell[] = [];
    do {
      if (++total > MAX_CELLS) return { records, nextLine: line, truncated: true };
      const cell = scanner.readCell();
      if (cell === UNCLOSED || cell === MISPLACED) {
        return { records, nextLine: line, quoteError: { unclosed: cell === UNCLOSED, column: cells.length + 1 } };
      }
      cells.push(cell);
    } while (scanner.passSeparator());
    const record = { line, cells };
    if (scanner.rowHasText) records.push(record);
    line = scanner.rowHasLineEnds ? lineAfter(record) : line + 1;
    scanner.passLineEnd();
  }
  return { records, nextLine: line };
}

const UNCLOSED = Symbol("unclosed quote");
const MISPLACED = Symbol("misplaced quote");

/** Reads text cell by cell. A parser from a library would be a quarter of the plugin's size and of an import's time. */
class CellScanner {
  /** Whether any cell of the present row is not empty. A word for null counts. */
  rowHasText = false;
  rowHasLineEnds = false;
  readonly #text: string;
  readonly #separator: number;
  readonly #lenient: boolean;
  readonly #nulls: readonly string[];
  #at = 0;

  constructor(text: string, separator: string, { lenient = false, nulls = [] }: ParseOptions) {
    this.#text = text;
    this.#separator = separator.charCodeAt(0);
    this.#lenient = lenient;
    this.#nulls = nulls;
  }

  get isAtEnd(): boolean {
    return this.#at >= this.#text.length;
  }

  /** Reads up to the next separator or line end. */
  readCell(): Cell | typeof UNCLOSED | typeof MISPLACED {
    const text = this.#text;
    const start = this.#skipSpaces(this.#at);
    let end = start;
    if (text.charCodeAt(start) === QUOTE) {
      const close = this.#closingQuote(start);
      if (close === -1) return UNCLOSED;
      end = this.#skipSpaces(close + 1);
      const quoted = text.slice(start + 1, close);
      this.rowHasText = true;
      this.rowHasLineEnds ||= quoted.includes("\n") || quoted.includes("\r");
      if (this.#endsCell(end)) {
        this.#at = end;
        return quoted.replaceAll('""', '"');
      }
      if (!this.#lenient) return MISPLACED;
    }
    for (; !this.#endsCell(end); end++) {
      if (text.charCodeAt(end) === QUOTE && !this.#lenient) return MISPLACED;
    }
    this.#at = end;
    if (end === start) return null;
    this.rowHasText = true;
    const cell = text.slice(start, end).trimEnd();
    return this.#nulls.length > 0 && this.#nulls.includes(cell) ? null : cell;
  }

  /** Moves past a separator, and says whether there was one. */
  passSeparator(): boolean {
    if (this.#text.charCodeAt(this.#at) !== this.#separator) return false;
    this.#at++;
    return true;
  }

  /** Moves to the start of the next row. */
  passLineEnd(): void {
    this.#at += this.#text.startsWith("\r\n", this.#at) ? 2 : 1;
    this.rowHasText = this.rowHasLineEnds = false;
  }

  #endsCell(at: number): boolean {
    const code = this.#text.charCodeAt(at);
    return code === this.#separator || code === LF || code === CR || at >= this.#text.length;
  }

  #skipSpaces(from: number): number {
    let at = from;
    for (; !this.#endsCell(at); at++) {
      const code = this.#text.charCodeAt(at);
      if ((code > SPACE && code <= LAST_ASCII) || this.#text[at].trim() !== "") break;
    }
    return at;
  }

  /** Two quotes in a row stand for one, and do not close the cell. */
  #closingQuote(open: number): number {
    let at = this.#text.indexOf('"', open + 1);
    while (at !== -1 && this.#text.charCodeAt(at + 1) === QUOTE) at = this.#text.indexOf('"', at + 2);
    return at;
  }
}
