import type { WritableField } from "../../../core/model/entity.ts";
import { show } from "../../../core/support/text.ts";
import type { ColumnNames } from "./columns.ts";
import type { Text } from "./encoding.ts";
import { unguardFormula } from "../formulas.ts";
import { type CsvIssue, unfit, unreadable } from "./issues.ts";
import { afterLines } from "./lines.ts";
import type { ReadOptions } from "./options.ts";
import { type CsvRecord, filledCells, lineAfter, parseLines } from "./parser.ts";

/** A column that gives a field its values. */
export interface CsvColumn extends WritableField {
  /** Its position in a row, from 0. */
  readonly index: number;
}

/** A file's parsed header. */
export interface Header {
  readonly line: number;
  /** The line after it. */
  readonly nextLine: number;
  readonly separator: string;
  /** Each cell of it, null where a column has no name. */
  readonly titles: CsvRecord["cells"];
  readonly columns: readonly CsvColumn[];
  /** The titles of the columns that are left out: those that cannot be written, and those that the caller named. */
  readonly ignored: readonly string[];
  /** The rows above it, such as a title. */
  readonly above: readonly CsvRecord[];
}

interface HeaderCandidate extends CsvRecord {
  readonly separator: string;
  /** How many different known names it holds. */
  readonly score: number;
}

const SEPARATORS = [",", ";", "\t", "|"];
const SEPARATOR_LINE = /^"?sep=([\t -!#-~])"?[,;\t]*[\r\n]/i;
const JSON_START = /^\s*(?:\[\s*)?\{\s*"/;
/** What pandas and readr call an index column that they have read back from a file. */
const INDEX_TITLE = /^(?:Unnamed: 0(?:\.\d+)?|\.\.\.1)$/;
const SEARCHED_LENGTH = 65_536;
const SEARCHED_LINES = 100;

/** What options and messages call a column that has no name. */
export function positionalTitle(index: number): string {
  return `column ${index + 1}`;
}

/** Finds the header, which is the row near the top that names the most fields, and with it the separator. */
export async function findHeader(text: Text, names: ColumnNames, options: ReadOptions): Promise<Header> {
  let start = "";
  for await (const chunk of text()) {
    start += chunk;
    if (start.length >= SEARCHED_LENGTH) break;
  }
  if (start.trim() === "") throw unreadable("The file is empty");
  if (JSON_START.test(start)) {
    throw unreadable("The file is JSON and not CSV; say so by its extension, its format or its Content-Type", 1);
  }
  const top = start.slice(0, start.length - afterLines(start, SEARCHED_LINES).length);
  const stated = SEPARATOR_LINE.exec(top)?.[1];
  const tables = (stated ? [stated] : SEPARATORS).map((separator) => candidatesIn(top, separator, names));
  let best: HeaderCandidate | undefined;
  for (const candidate of tables.flat()) {
    if (!best || isBetter(candidate, best, options)) best = candidate;
    // Below a row of nothing but names, all is data, whatever it looks like.
    if (best.score > 1 && best.score === best.cells.length) break;
  }
  if (!best || best.score === 0) {
    throw unreadable(
      `The file has no header; it needs a row that names its columns, from ${names.choices}, separated by commas, ` +
        `semicolons, tabs or |. For other names, add ${options.spell("map", "COLUMN=FIELD")}`,
      best?.line,
    );
  }
  const found = best;
  const header = tables.map((rows) => earlierHeader(rows, found)).find(Boolean) ?? found;
  const rows = tables.flat().filter(({ separator }) => separator === header.separator);
  const above = rows.filter(({ line }) => line < header.line && !(stated && line === 1));
  checkNoDataAbove(above, header);
  const below = rows.find(({ line }) => line > header.line);
  const titles = below && lacksIndexTitle(top, header, below) ? [null, ...header.cells] : header.cells;
  const { line, separator } = header;
  return { line, nextLine: lineAfter(header), separator, titles, above, ...columnsOf(titles, line, names) };
}

function candidatesIn(top: string, separator: string, names: ColumnNames): HeaderCandidate[] {
  return parseLines(top, separator, 1, { lenient: true }).records.map(({ line, cells }) => {
    const titles = cells.map((cell) => cell ? unguardFormula(cell) : null);
    const known = new Set(titles.flatMap((title) => (title && names.nameOf(title)) ?? []));
    return { line, cells: titles, separator, score: known.size };
  });
}

/** Where unknown columns are no error, a title that happens to name a field must not pass for the header. */
function isBetter(candidate: HeaderCandidate, best: HeaderCandidate, { ignoreUnknown }: ReadOptions): boolean {
  if (candidate.score !== best.score) return candidate.score > best.score;
  return Boolean(ignoreUnknown) && candidate.separator === best.separator && filledCells(best).length === 1 &&
    filledCells(candidate).length > 1;
}

/**
 * The header of a table that stands above a better header, as where two files were joined. A title has no rows below
 * it, and pairs such as `Name,Ann` and `Date,2024-03-25` are narrower than the table and set off by an empty line.
 */
function earlierHeader(rows: readonly HeaderCandidate[], best: HeaderCandidate): HeaderCandidate | undefined {
  const above = rows.filter(({ line }) => line < best.line);
  const isSetOff = above.length > 0 && lineAfter(above[above.length - 1]) < best.line;
  return above.find((row, i) => {
    const [next, width] = [above.at(i + 1), filledCells(row).length];
    if (row.score === 0 || next?.line !== lineAfter(row) || next.cells.length !== row.cells.length) return false;
    if (width === 1) return row.cells.length === 1 && row.separator === best.separator && !isSetOff;
    return !isSetOff || row.score > 1 || width >= Math.min(3, filledCells(best).length);
  });
}

/** Rows that are as wide as the table would be lost if they were taken for its title. */
function checkNoDataAbove(above: readonly CsvRecord[], header: CsvRecord): void {
  const width = filledCells(header).length;
  const isSetOff = above.length > 0 && lineAfter(above[above.length - 1]) < header.line;
  const least = Math.max(isSetOff ? 3 : 2, Math.ceil(width * 2 / 3));
  const wide = above.filter((row) => row.cells.length === header.cells.length && filledCells(row).length >= least);
  if (wide.length < 2) return;
  throw unreadable(
    `The rows from here on look like data, but the header is below them, in line ${header.line}; ` +
      "give them a header that names the same fields, or remove them",
    wide[0].line,
  );
}

/** R's `write.table` quotes its titles and row numbers, and leaves out the cell above those numbers. */
function lacksIndexTitle(top: string, header: CsvRecord, row: CsvRecord): boolean {
  return row.cells.length === header.cells.length + 1 && row.cells.at(-1) !== null &&
    afterLines(top, header.line - 1).startsWith('"') && /^"\d+"/.test(afterLines(top, row.line - 1));
}

function columnsOf(titles: Header["titles"], line: number, names: ColumnNames): Pick<Header, "columns" | "ignored"> {
  const columns: CsvColumn[] = [];
  const ignored: string[] = [];
  const issues: CsvIssue[] = [];
  const called = titles.map((title, index) => title ?? positionalTitle(index));
  for (const [index, title] of called.entries()) {
    if (titles[index] === null && names.nameOf(title) === undefined) continue;
    const refuse = (message: string): unknown => issues.push({ path: "", message, line, column: index + 1 });
    const input = names.resolve(title);
    if (input === "ignored" || (input === "unknown" && INDEX_TITLE.test(title))) ignored.push(title);
    else if (input === "unknown") refuse(names.unknown(title));
    else {
      const earlier = columns.find(({ field }) => field === input.field);
      if (earlier) refuse(`Column ${earlier.index + 1} is also for the field ${show(input.field.name)}`);
      else columns.push({ ...input, index });
    }
  }
  if (issues.length > 0) throw unfit(issues);
  names.checkOptions(called);
  return { columns, ignored };
}
