import { InvalidQueryError } from "../../../core/support/errors.ts";
import { show } from "../../../core/support/text.ts";
import { bare, notationOf, typeOf } from "./cells.ts";
import { matcherOf } from "./columns.ts";
import { splitAmount } from "./currency.ts";
import { DATES, hasShortYear, mayStartWithYear } from "./dates.ts";
import type { CsvColumn, Header } from "./header.ts";
import { csvError, type CsvIssue } from "./issues.ts";
import type { Notation } from "./notation.ts";
import { NUMBERS } from "./numbers.ts";
import type { ReadOptions } from "./options.ts";
import type { CsvRecord } from "./parser.ts";

interface ExampleCell {
  readonly line: number;
  readonly text: string;
}

/** What the cells of one column have shown of how they are written. */
interface Evidence {
  readonly column: CsvColumn;
  readonly notation: Notation;
  /** For each style, the first cell that fits only that style. */
  readonly unambiguous: Map<string, ExampleCell>;
  /** The first cell that has another value in each style, by the style that is presumed for it, if any. */
  readonly ambiguous: Map<string | undefined, ExampleCell>;
  /** A style that some cell has fitted alone. */
  shown?: string;
  /** The first date with a year of two digits, or null once one of them cannot have its year first. */
  yearFirst?: ExampleCell | null;
}

/** Decides how each column writes its numbers or dates, from all of its cells. */
export class StyleSurvey {
  readonly #separator: string;
  readonly #options: ReadOptions;
  readonly #given: ReadonlyMap<CsvColumn, string>;
  readonly #undecided: readonly Evidence[];
  /** The first cell with each currency sign, in each column of numbers. */
  readonly #currencies: readonly Pick<Evidence, "column" | "unambiguous">[];

  constructor({ columns, separator, titles }: Header, options: ReadOptions) {
    // A file of one column shows no separator.
    this.#separator = titles.length > 1 ? separator : "";
    this.#options = options;
    this.#given = new Map([NUMBERS, DATES].flatMap((notation) => givenStyles(notation, columns, options)));
    this.#undecided = columns.flatMap((column) => {
      const notation = notationOf(typeOf(column));
      return notation && !this.#given.has(column)
        ? { column, notation, unambiguous: new Map(), ambiguous: new Map() }
        : [];
    });
    const amounts = options.currency?.length ? columns.filter((column) => notationOf(typeOf(column)) === NUMBERS) : [];
    this.#currencies = amounts.map((column) => ({ column, unambiguous: new Map() }));
  }

  /** Records the styles that a row's cells show. */
  add({ line, cells }: CsvRecord): void {
    for (const { column, unambiguous } of this.#currencies) {
      const text = bare(cells[column.index] ?? "");
      const sign = splitAmount(text, this.#options.currency ?? [])?.sign;
      if (sign && !unambiguous.has(sign)) unambiguous.set(sign, { line, text });
    }
    for (const evidence of this.#undecided) {
      const { column, notation, unambiguous, ambiguous } = evidence;
      const cell = cells[column.index];
      if (!cell || notation.standard.test(cell)) continue;
      const text = bare(cell);
      const normal = notation.normalize(text, this.#options);
      if (normal !== text && hasShortYear(text) && evidence.yearFirst !== null) {
        evidence.yearFirst = mayStartWithYear(text) ? evidence.yearFirst ?? { line, text } : null;
      }
      // Once a style is known, only a cell that does not fit it can show anything new.
      if (evidence.shown && notation.read(normal, evidence.shown) !== undefined) continue;
      const first = notation.read(normal, notation.styles[0]);
      const second = notation.read(normal, notation.styles[1]);
      if (first === second) continue;
      if (first === undefined || second === undefined) {
        const style = notation.styles[first === undefined ? 1 : 0];
        if (!unambiguous.has(style)) unambiguous.set(style, { line, text });
        evidence.shown = style;
      } else {
        const presumed = notation.presume(normal, typeOf(column), this.#separator);
        if (!ambiguous.has(presumed)) ambiguous.set(presumed, { line, text });
      }
    }
  }

  /** The style of each column whose cells depend on one. Throws if the file is ambiguous or mixes styles. */
  decide(): ReadonlyMap<CsvColumn, string> {
    const styles = new Map(this.#given);
    const issues = this.#currencies.flatMap((evidence) => this.#mixture(evidence) ?? []);
    for (const evidence of this.#undecided) {
      const issue = this.#mixture(evidence) ?? this.#ambiguity(evidence) ?? this.#yearFirst(evidence);
      const [style] = [...evidence.unambiguous.keys(), ...evidence.ambiguous.keys()];
      if (issue) issues.push(issue);
      else if (style) styles.set(evidence.column, style);
    }
    if (issues.length > 0) throw csvError(issues);
    return styles;
  }

  #mixture({ column, unambiguous }: Pick<Evidence, "column" | "unambiguous">): CsvIssue | undefined {
    const [first, second] = unambiguous.values();
    if (!second) return undefined;
    const message = `${show(second.text)} is not written like ${show(first.text)} in line ${first.line}; change one`;
    return { path: column.field.name, message, line: second.line, column: column.index + 1 };
  }

  #ambiguity({ column, notation, unambiguous, ambiguous }: Evidence): CsvIssue | undefined {
    if (unambiguous.size > 0) return undefined;
    // Nothing is presumed against what another column shows.
    const isDoubted = (presumed: string | undefined): boolean =>
      presumed === undefined ||
      this.#undecided.some((other) =>
        notation.styles.some((style) => style !== presumed && other.unambiguous.has(style))
      );
    const [, example] = [...ambiguous].find(([presumed]) => isDoubted(presumed)) ?? [];
    if (!example) return undefined;
    const normal = notation.normalize(example.text, this.#options);
    const ways = notation.styles.map((style) =>
      `${this.#options.spell(notation.option, style)} for ${notation.read(normal, style)}`
    );
    const message = `${show(example.text)} is ambiguous, and no cell of the column settles it; add ${
      ways.join(" or ")
    }`;
    return { path: column.field.name, message, line: example.line, column: column.index + 1 };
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
function givenStyles(notation: Notation, all: readonly CsvColumn[], options: ReadOptions): [CsvColumn, string][] {
  const columns = all.filter((column) => notationOf(typeOf(column)) === notation);
  const match = matcherOf(columns.map(({ field }) => field.name));
  const general: [CsvColumn, string][] = [];
  const particular: [CsvColumn, string][] = [];
  for (const given of options[notation.option] ?? []) {
    const colon = given.lastIndexOf(":");
    const [name, style] = [given.slice(0, Math.max(colon, 0)), given.slice(colon + 1).toLowerCase()];
    const refuse = (why: string): never => {
      throw new InvalidQueryError(`${options.spell(notation.option, given)} ${why}`);
    };
    if (!notation.styles.includes(style)) refuse(`is not known; use ${notation.styles.join(" or ")}`);
    if (colon < 0) general.push(...columns.map((column): [CsvColumn, string] => [column, style]));
    else {
      const column = columns.find(({ field }) => field.name === match(name));
      particular.push([column ?? refuse("names no column of the file that it could apply to"), style]);
    }
  }
  return [...general, ...particular];
}
