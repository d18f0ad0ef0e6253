/** What a file cannot say for itself. */
export interface ReadOptions {
  /** Each is `dmy` or `mdy`, for all columns, or for one as in `born:dmy`. */
  readonly dateOrder?: readonly string[];
  /** Each is `point` or `comma`, in the same way. */
  readonly decimal?: readonly string[];
  /** Columns to leave out. */
  readonly ignore?: readonly string[];
  readonly encoding?: string;
  /** How the caller would write an option, for the messages that name one. */
  spell(option: OptionName, value: string): string;
}

/** The name of one of those options. */
export type OptionName = Exclude<keyof ReadOptions, "spell">;
