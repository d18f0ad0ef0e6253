import { InvalidQueryError } from "../../../core/support/errors.ts";

/** The options for reading a file. */
export interface ReadOptions {
  /** Each is `dmy` or `mdy`, for all columns, or for one as in `born:dmy`. */
  readonly dateOrder?: readonly string[];
  /** Each is `point` or `comma`, in the same way. */
  readonly decimal?: readonly string[];
  /** The first of the hundred years that a year of two digits may stand for. */
  readonly twoDigitYears?: string;
  /** The currency signs that may stand beside a number. */
  readonly currency?: readonly string[];
  /** Words that stand for an empty cell. */
  readonly null?: readonly string[];
  /** Each gives a column its field, as in `Created (UTC)=createdAt`. */
  readonly map?: readonly string[];
  /** Columns to leave out. */
  readonly ignore?: readonly string[];
  /** Leaves out every column that names no field. */
  readonly ignoreUnknown?: boolean;
  /** Takes every row below the header for data, whatever it looks like. */
  readonly allRows?: boolean;
  readonly encoding?: string;
  /** How the caller would write an option, for the messages that name one. A switch has no value. */
  spell(option: OptionName, value?: string): string;
}

/** The name of one of those options. */
export type OptionName = Exclude<keyof ReadOptions, "spell">;

/** The options that are about cells and rows of CSV. JSON has its own types, and nothing in it but rows. */
export const CSV_ONLY: readonly OptionName[] = ["dateOrder", "decimal", "twoDigitYears", "currency", "null", "allRows"];

/** A value as an item of a comma-separated list. */
export function listItem(value: string): string {
  return /[,"]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
}

const MAX_WORDS = 30;

/** Throws for a list that is too long to compare every cell with. */
export function checkWordLists(options: ReadOptions): void {
  for (const option of ["null", "currency"] as const) {
    const extra = options[option]?.at(MAX_WORDS);
    if (extra === undefined) continue;
    throw new InvalidQueryError(
      `${options.spell(option, extra)} is too many; the option takes at most ${MAX_WORDS} values`,
    );
  }
}
