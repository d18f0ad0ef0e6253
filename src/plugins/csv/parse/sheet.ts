import type { CsvColumn } from "./header.ts";

/** A row of a file, as a JSON body would have it. */
export interface SheetRow {
  readonly line: number;
  /** Where in its line a row of JSON starts, as many may share one. */
  readonly column?: number;
  /** A row of CSV has a key for each column. That of an empty cell which cannot be null is `undefined`. */
  readonly body: Record<string, unknown>;
  /** The characters in its cells. */
  readonly size: number;
}

/** Where a file has its fields. JSON has no header, so it has neither a line nor columns here. */
export interface Layout {
  readonly line?: number;
  readonly columns: readonly CsvColumn[];
}

/** A file whose structure has been detected. */
export interface Sheet {
  readonly header: Layout;
  readonly count: number;
  /** The columns that are left out. */
  readonly ignored: readonly string[];
  /** The lines that are not data, such as a title or a repeated header. */
  readonly skipped: readonly number[];
  /** Reads the file again and yields its rows in batches. It may throw at any point, even after the last batch. */
  rows(): AsyncGenerator<SheetRow[]>;
}
