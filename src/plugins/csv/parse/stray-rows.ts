import { type ColumnNames, loosely } from "./columns.ts";
import type { Header } from "./header.ts";
import { unreadable } from "./issues.ts";
import type { ReadOptions } from "./options.ts";
import { type CsvRecord, filledCells, lineAfter } from "./parser.ts";

/** The line below the header in Markdown, and in the output of database shells. */
const RULE = /^:?[-=][-=+]+:?$/;
/** The last line in the output of psql, sqlcmd and sqlplus. */
const ROW_COUNT = /^\((\d+) rows?(?: affected)?\)$|^(\d+) rows selected\.$/;
/** Typical last lines of a report, in words that no name or title starts with. */
const SIGN_OFF = new RegExp(
  [
    String
      .raw`(?:report |file |data )?(?:generated|exported|printed|created|downloaded)(?: (?:on|at|by|from|with)\b|:| \d)`,
    String.raw`(?:erstellt|exportiert|gedruckt) (?:am|von|mit)\b|(?:généré|exporté|imprimé) (?:le|par)\b`,
    String.raw`(?:generado|exportado|impreso|gerado) (?:el|em|por)\b|(?:generato|esportato) (?:il|da)\b`,
    String.raw`(?:page|seite|p[aá]gina) \d+ ?(?:of|von|sur|de|di|/) ?\d+$|(?:source|quelle|fuente|fonte) ?:`,
    String.raw`\W*end of (?:report|file|data|export|list)\W*$|©|copyright (?:©|\(c\)|\d{4})`,
    String
      .raw`\(?\d+ (?:rows?|records?|results?)(?: \w+)?[.)]?$|(?:total )?(?:rows|records|row count|record count): ?\d+$`,
  ].map((start) => `^(?:${start})`).join("|"),
  "iu",
);
const REMARK = /^(?:[#*]|notes?:)/i;

/** The error for a row that is most likely not data. */
export function notData(what: string, line: number, options: ReadOptions): Error {
  return unreadable(`${what}. If it is data, add ${options.spell("allRows")}`, line);
}

/** Separates data from headers and footers. It skips rows that are certainly not data, and rejects doubtful ones. */
export class StrayRows {
  /** The lines that were skipped. */
  readonly skipped: number[] = [];
  readonly #header: Header;
  readonly #names: ColumnNames;
  readonly #options: ReadOptions;
  /** What each column of the header stands for. */
  readonly #meanings: readonly (string | undefined)[];
  /** A row that holds none of these, loosely, is no header. */
  readonly #words: ReadonlySet<string>;
  readonly #longestWord: number;
  /** The first character of each word, in either case and without its accent. */
  readonly #initials: string;
  /** The text of each row above the header. */
  readonly #above: ReadonlySet<string>;
  readonly #isFenced: boolean;
  /** The most cells that a footer or a repeated title fills. */
  readonly #mostStrayCells: number;
  #previous: CsvRecord | undefined;
  #rows = 0;
  /** The first of the latest rows, where they may be a footer. A row of data below them shows that they are not. */
  #footer: CsvRecord | undefined;
  #hasFullRows = false;
  #hasLoneCells = false;

  constructor(header: Header, names: ColumnNames, options: ReadOptions) {
    this.#header = header;
    this.#names = names;
    this.#options = options;
    this.#meanings = header.titles.slice(0, header.titles.findLastIndex(Boolean) + 1).map((title) =>
      this.#meaningOf(title)
    );
    this.#above = new Set(header.above.map((row) => filledCells(row).join("\n")));
    this.#isFenced = [...this.#above].some((text) => text.startsWith("```"));
    this.#mostStrayCells = header.above.reduce((most, row) => Math.max(most, filledCells(row).length), 2);
    const words = [...header.titles, ...this.#meanings].flatMap((word) => word || []);
    this.#words = new Set(words.map(loosely));
    const initials = Array.from(this.#words, (word) => word.normalize("NFD").charAt(0)).join("");
    this.#initials = initials + initials.toUpperCase();
    this.#longestWord = 2 * words.reduce((longest, { length }) => Math.max(longest, length), 0);
  }

  /** Whether a row is data. Throws where it seems not to be. */
  isData(record: CsvRecord): boolean {
    if (this.#options.allRows) return true;
    if (this.#isOrdinary(record)) {
      this.#footer = undefined;
      this.#hasFullRows = true;
      return this.#accept(record);
    }
    const filled = filledCells(record);
    if (this.#isDecoration(filled) || this.#repeatsHeader(record, filled)) {
      this.skipped.push(record.line);
      this.#previous = record;
      return false;
    }
    this.#watchForFooter(record, filled);
    return this.#accept(record);
  }

  /** Throws if the file ends in a footer. */
  checkEnd(): void {
    if (this.#footer) throw this.#footerError(this.#footer);
  }

  #accept(record: CsvRecord): true {
    this.#previous = record;
    this.#rows++;
    return true;
  }

  /** Whether a row is too full to be a footer or a title, and holds no word of the header. Nearly all rows are so. */
  #isOrdinary({ cells }: CsvRecord): boolean {
    let filled = 0;
    for (const cell of cells) {
      if (!cell) continue;
      if (this.#isWordOfHeader(cell)) return false;
      filled++;
    }
    return this.#previous !== undefined && filled > this.#mostStrayCells;
  }

  #meaningOf(title: string | null): string | undefined {
    return title ? this.#names.nameOf(title) ?? loosely(title) : undefined;
  }

  #followsGap({ line }: CsvRecord): boolean {
    return this.#previous !== undefined && line > lineAfter(this.#previous);
  }

  /** A rule below the header, a true count of the rows, the end of a Markdown code block, or a title that each page repeats. */
  #isDecoration(filled: readonly string[]): boolean {
    const { titles } = this.#header;
    if (filled.length === 0) return false;
    if (!this.#previous && titles.length > 1 && filled.every((cell) => RULE.test(cell))) return true;
    if (filled.length === 1 && filled[0] === "```") return this.#isFenced;
    const counted = filled.length === 1 && ROW_COUNT.exec(filled[0]);
    if (counted && Number(counted[1] ?? counted[2]) === this.#rows) return true;
    return filled.length < titles.length && this.#above.size > 0 && this.#above.has(filled.join("\n"));
  }

  /** Whether a row is the header once more. Throws for another header. */
  #repeatsHeader(record: CsvRecord, filled: readonly string[]): boolean {
    if (!filled.some((cell) => this.#isWordOfHeader(cell))) return false;
    const own = this.#meanings.filter((meaning) => meaning !== undefined);
    const meanings = record.cells.map((cell) => this.#meaningOf(cell));
    const inPlace = meanings.filter((meaning, i) => meaning !== undefined && meaning === this.#meanings[i]).length;
    if (own.length > 1 && inPlace === own.length && filled.length === own.length) return true;

    const present = new Set(meanings);
    const shared = own.filter((meaning) => present.has(meaning)).length;
    const known = new Set(filled.flatMap((cell) => this.#names.nameOf(cell) ?? [])).size;
    const named = Math.max(shared, known);
    const isHeader = named > 1
      ? 2 * named >= filled.length && (inPlace > 0 || shared > 1 || named > 2)
      : inPlace === 1 && this.#isWrittenAsHeader(record);
    if (!isHeader) return false;
    const what =
      `This row looks like a second header, below that in line ${this.#header.line}; import each table by itself`;
    throw notData(what, record.line, this.#options);
  }

  #isWordOfHeader(cell: string): boolean {
    // Most cells can be ruled out without being normalized.
    if (cell.length > this.#longestWord) return false;
    if (isAsciiAlphanumeric(cell[0]) && !this.#initials.includes(cell[0])) return false;
    return this.#words.has(loosely(cell));
  }

  /** One value that equals its column's title says little. The row must also look like the header, and unlike data. */
  #isWrittenAsHeader(record: CsvRecord): boolean {
    const { titles } = this.#header;
    const casings = (cells: CsvRecord["cells"]): string =>
      this.#meanings.map((meaning, i) => meaning && casingOf(cells[i])).join();
    if (casings(record.cells) !== casings(titles) || !this.#previous) return false;
    return this.#followsGap(record) || casings(this.#previous.cells) !== casings(titles);
  }

  #watchForFooter(record: CsvRecord, filled: readonly string[]): void {
    const isLone = filled.length === 1 && /\p{L}/u.test(filled[0]);
    // Where rows of data have a single value too, such a row is nothing special.
    const standsOut = isLone && this.#hasFullRows && !this.#hasLoneCells;
    if (standsOut && SIGN_OFF.test(filled[0])) throw this.#footerError(record);
    const isSetOff = filled.length <= 2 && this.#followsGap(record);
    const startsFooter = standsOut
      ? REMARK.test(filled[0]) || (isSetOff && /\s/.test(filled[0]))
      : isSetOff && SIGN_OFF.test(filled.join(" "));
    if (startsFooter || (isLone && this.#footer)) this.#footer ??= record;
    else {
      this.#footer = undefined;
      this.#hasFullRows ||= filled.length > 1;
      this.#hasLoneCells ||= isLone;
    }
  }

  #footerError({ line }: CsvRecord): Error {
    return notData("This row looks like a footer; remove it", line, this.#options);
  }
}

function isAsciiAlphanumeric(character: string): boolean {
  return (character >= "0" && character <= "9") || (character >= "A" && character <= "Z") ||
    (character >= "a" && character <= "z");
}

function casingOf(cell: string | null | undefined): string {
  if (!cell || !/^\s*\p{L}[\p{L}\p{M}\s_-]*$/u.test(cell)) return "other";
  if (cell === cell.toUpperCase()) return "upper";
  return /^\s*\p{Lu}/u.test(cell) ? "capital" : "lower";
}
