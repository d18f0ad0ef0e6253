import { InvalidQueryError } from "../../../core/support/errors.ts";
import { show } from "../../../core/support/text.ts";
import { bare, notationOf, typeOf } from "./cells.ts";
import { matcherOf } from "./columns.ts";
import { splitAmount } from "./currency.ts";
import { DATES, hasShortYear, mayStartWithYear } from "./dates.ts";
import type { Column, Header } from "./header.ts";
import { csvError, type CsvIssue } from "./issues.ts";
import type { Notation } from "./notation.ts";
import { NUMBERS } from "./numbers.ts";
import type { ReadOptions } from "./options.ts";
import type { CsvRecord } from "./parser.ts";

interface Sighting {
  readonly line: number;
  readonly text: string;
}

/** What the cells of one column have shown of how they are written. */
interface Evidence {
  readonly column: Column;
  readonly notation: Notation;
  /** The first cell that fits only this style. */
  readonly only: Map<string, Sighting>;
  /** The first cell that has another value in each style, by the style that is presumed for it, if any. */
  readonly both: Map<string | undefined, Sighting>;
  /** The first date with a year of two digits, or null once one of them cannot have its year first. */
  yearFirst?: Sighting | null;
}

/** Decides how each column writes its numbers or dates, from all of its cells. */
export class StyleSurvey {
  readonly #separator: string;
  readonly #options: ReadOptions;
  readonly #given: ReadonlyMap<Column, string>;
  readonly #open: readonly Evidence[];
  /** The first cell with each currency sign, in each column of numbers. */
  readonly #currencies: readonly Pick<Evidence, "column" | "only">[];

  constructor({ columns, separator, titles }: Header, options: ReadOptions) {
    // A file of one column shows no separator.
    this.#separator = titles.length > 1 ? separator : "";
    this.#options = options;
    this.#given = new Map([NUMBERS, DATES].flatMap((notation) => givenStyles(notation, columns, options)));
    this.#open = columns.flatMap((column) => {
      const notation = notationOf(typeOf(column));
      return notation && !this.#given.has(column) ? { column, notation, only: new Map(), both: new Map() } : [];
    });
    const amounts = options.currency?.length ? columns.filter((column) => notationOf(typeOf(column)) === NUMBERS) : [];
    this.#currencies = amounts.map((column) => ({ column, only: new Map() }));
  }

  /** Takes note of a row. */
  see({ line, cells }: CsvRecord): void {
    for (const { column, only } of this.#currencies) {
      const text = bare(cells[column.index] ?? "");
      const sign = splitAmount(text, this.#options.currency ?? [])?.sign;
      if (sign && !only.has(sign)) only.set(sign, { line, text });
    }
    for (const evidence of this.#open) {
      const { column, notation, only, both } = evidence;
      const text = bare(cells[column.index] ?? "");
      const normal = notation.normalize(text, this.#options);
      if (normal !== text && hasShortYear(text) && evidence.yearFirst !== null) {
        evidence.yearFirst = mayStartWithYear(text) ? evidence.yearFirst ?? { line, text } : null;
      }
      const [first, second] = notation.styles.map((style) => notation.read(normal, style));
      if (first === second) continue;
      if (first === undefined || second === undefined) {
        const style = notation.styles[first === undefined ? 1 : 0];
        if (!only.has(style)) only.set(style, { line, text });
      } else {
        const presumed = notation.presume(normal, typeOf(column), this.#separator);
        if (!both.has(presumed)) both.set(presumed, { line, text });
      }
    }
  }

  /** The style of each column whose cells depend on one. Throws where the file does not tell. */
  decide(): ReadonlyMap<Column, string> {
    const styles = new Map(this.#given);
    const issues = this.#currencies.flatMap((evidence) => this.#mixture(evidence) ?? []);
    for (const evidence of this.#open) {
      const issue = this.#mixture(evidence) ?? this.#ambiguity(evidence) ?? this.#yearFirst(evidence);
      const [style] = [...evidence.only.keys(), ...evidence.both.keys()];
      if (issue) issues.push(issue);
      else if (style) styles.set(evidence.column, style);
    }
    if (issues.length > 0) throw csvError(issues);
    return styles;
  }

  #mixture({ column, only }: Pick<Evidence, "column" | "only">): CsvIssue | undefined {
    const [first, second] = only.values();
    if (!second) return undefined;
    const message = `${show(second.text)} is not written like ${show(first.text)} in line ${first.line}; change one`;
    return { path: column.field.name, message, line: second.line, column: column.index + 1 };
  }

  #ambiguity({ column, notation, only, both }: Evidence): CsvIssue | undefined {
    if (only.size > 0) return undefined;
    // Nothing is presumed against what another column shows.
    const isDoubted = (presumed: string | undefined): boolean =>
      presumed === undefined ||
      this.#open.some((other) => notation.styles.some((style) => style !== presumed && other.only.has(style)));
    const [, sighting] = [...both].find(([presumed]) => isDoubted(presumed)) ?? [];
    if (!sighting) return undefined;
    const normal = notation.normalize(sighting.text, this.#options);
    const ways = notation.styles.map((style) =>
      `${this.#options.spell(notation.option, style)} for ${notation.read(normal, style)}`
    );
    const message = `${show(sighting.text)} is ambiguous, and no cell of the column settles it; add ${
      ways.join(" or ")
    }`;
    return { path: column.field.name, message, line: sighting.line, column: column.index + 1 };
  }

  #yearFirst({ column, yearFirst }: Evidence): CsvIssue | undefined {
    if (!yearFirst) return undefined;
    const ways = DATES.styles.map((style) => this.#options.spell("dateOrder", style)).join(" or ");
    const message = `${
      show(yearFirst.text)
    } may start with its year; if so write the years in full, and if not add ${ways}`;
    return { path: column.field.name, message, line: yearFirst.line, column: column.index + 1 };
  }
}

/** The styles that an option sets. One for a single column wins over one for all. */
function givenStyles(notation: Notation, all: readonly Column[], options: ReadOptions): [Column, string][] {
  const columns = all.filter((column) => notationOf(typeOf(column)) === notation);
  const match = matcherOf(columns.map(({ field }) => field.name));
  const general: [Column, string][] = [];
  const particular: [Column, string][] = [];
  for (const given of options[notation.option] ?? []) {
    const colon = given.lastIndexOf(":");
    const [name, style] = [given.slice(0, Math.max(colon, 0)), given.slice(colon + 1).toLowerCase()];
    const refuse = (why: string): never => {
      throw new InvalidQueryError(`${options.spell(notation.option, given)} ${why}`);
    };
    if (!notation.styles.includes(style)) refuse(`is not known; use ${notation.styles.join(" or ")}`);
    if (colon < 0) general.push(...columns.map((column): [Column, string] => [column, style]));
    else {
      const column = columns.find(({ field }) => field.name === match(name));
      particular.push([column ?? refuse("names no column of the file that it could apply to"), style]);
    }
  }
  return [...general, ...particular];
}
