import type { Face, Input } from "../model/entity.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { didYouMean, show } from "../support/text.ts";
import type { Text } from "./encoding.ts";
import { unguardFormula } from "./formulas.ts";
import { type CsvIssue, unfit, unreadable } from "./issues.ts";
import { afterLines, countLineEnds } from "./lines.ts";
import type { ReadOptions } from "./options.ts";
import { type CsvRecord, parseLines } from "./parser.ts";

/** A column that gives a field its values. */
export interface Column extends Input {
  /** Its place in a row, from 0. */
  readonly index: number;
}

/** What a file's header says. */
export interface Header {
  readonly line: number;
  /** The line after it. */
  readonly nextLine: number;
  readonly separator: string;
  /** Each cell of it, null where a column has no name. */
  readonly titles: CsvRecord["cells"];
  readonly columns: readonly Column[];
  /** The columns that are left out: those that cannot be written, and those that the caller named. */
  readonly ignored: readonly string[];
}

interface Candidate extends CsvRecord {
  readonly separator: string;
  /** How many different known names it holds. */
  readonly score: number;
}

const SEPARATORS = [",", ";", "\t"];
const SEPARATOR_LINE = /^"?sep=([\t -!#-~])"?[,;\t]*[\r\n]/i;
const SEARCHED_LENGTH = 65_536;
const SEARCHED_LINES = 100;

/** A name without what people vary: its case, its spaces and what stands for them, and how its accents are stored. */
function loosely(name: string): string {
  return name.normalize().toLowerCase().replace(/[\s_-]+/g, "");
}

/** Finds which of some names a title stands for: the same one, or else the only one that is loosely the same. */
export function matcherOf(names: readonly string[]): (title: string) => string | undefined {
  const alike = Map.groupBy(new Set(names), loosely);
  return (title) => {
    const found = alike.get(loosely(title)) ?? [];
    return found.length === 1 ? found[0] : found.find((name) => name === title);
  };
}

/** Finds the header, which is the row near the top that names the most fields, and with it the separator. */
export async function findHeader(text: Text, face: Face, options: ReadOptions): Promise<Header> {
  let start = "";
  for await (const piece of text()) {
    start += piece;
    if (start.length >= SEARCHED_LENGTH) break;
  }
  const top = start.slice(0, start.length - afterLines(start, SEARCHED_LINES).length);
  const match = matcherOf([...face.inputs.keys(), ...face.dropped]);
  const unwanted = matcherOf(options.ignore ?? []);
  let best: Candidate | undefined;
  for (const candidate of candidatesIn(top, (title) => match(title) ?? unwanted(title))) {
    if (!best || candidate.score > best.score) best = candidate;
    // Below a row of nothing but names, all is data, whatever it looks like.
    if (best.score > 1 && best.score === best.cells.length) break;
  }
  if (start.trim() === "") throw unreadable("The file is empty");
  if (best && best.score > 0) return headerOf(best, face, match, options);
  const names = [...face.inputs.keys()].map(show).join(", ");
  throw unreadable(`The file has no header; it needs a row that names its columns, from ${names}`, best?.line);
}

function* candidatesIn(start: string, match: (title: string) => string | undefined): Generator<Candidate> {
  const stated = SEPARATOR_LINE.exec(start)?.[1];
  for (const separator of stated ? [stated] : SEPARATORS) {
    for (const { line, cells } of parseLines(start, separator, 1, true).records) {
      const titles = cells.map((cell) => cell ? unguardFormula(cell) : null);
      const known = new Set(titles.flatMap((title) => (title && match(title)) ?? []));
      yield { line, cells: titles, separator, score: known.size };
    }
  }
}

function headerOf(
  { line, cells: titles, separator }: Candidate,
  face: Face,
  match: (title: string) => string | undefined,
  options: ReadOptions,
): Header {
  const unwanted = matcherOf(options.ignore ?? []);
  const columns: Column[] = [];
  const ignored: string[] = [];
  const issues: CsvIssue[] = [];
  for (const [index, title] of titles.entries()) {
    if (title === null) continue;
    const refuse = (message: string): unknown => issues.push({ path: "", message, line, column: index + 1 });
    const name = match(title);
    const input = name === undefined ? undefined : face.inputs.get(name);
    const earlier = columns.find(({ field }) => field === input?.field);
    if (unwanted(title) !== undefined || (name !== undefined && !input)) ignored.push(title);
    else if (earlier) refuse(`Column ${earlier.index + 1} is also for the field ${show(name)}`);
    else if (input) columns.push({ ...input, index });
    else {
      const hint = didYouMean(title, face.inputs.keys()) || ".";
      const item = /[,"]/.test(title) ? `"${title.replaceAll('"', '""')}"` : title;
      refuse(`Unknown field ${show(title)}${hint} To leave the column out, add ${options.spell("ignore", item)}`);
    }
  }
  if (issues.length > 0) throw unfit(issues);
  checkIgnored(titles.filter((title) => title !== null), options);
  const nextLine = line + 1 + countLineEnds(titles.join());
  return { line, titles, columns, ignored, separator, nextLine };
}

/** A mistyped name would let in the very column that was to stay out. */
function checkIgnored(titles: readonly string[], options: ReadOptions): void {
  const present = new Set(titles.map(loosely));
  const missing = options.ignore?.find((name) => name !== "" && !present.has(loosely(name)));
  if (missing === undefined) return;
  const hint = didYouMean(missing, titles);
  throw new InvalidQueryError(`${options.spell("ignore", missing)} names no column of the file${hint}`);
}
