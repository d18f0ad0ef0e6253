import type { ColumnNames } from "./columns.ts";
import { type Header, positionalTitle } from "./header.ts";
import { unreadable } from "./issues.ts";
import type { CsvRecord } from "./parser.ts";

/** Checks that each row has the header's columns, and no value in a column that has no name. */
export class RowShape {
  readonly #header: Header;
  readonly #names: ColumnNames;
  /** The columns that have no title, and that no option names. */
  readonly #unnamed: readonly number[];
  readonly #leftOut = new Set<number>();
  #first: CsvRecord | undefined;

  constructor(header: Header, names: ColumnNames) {
    this.#header = header;
    this.#names = names;
    this.#unnamed = [...header.titles.keys()].filter((index) =>
      header.titles[index] === null && names.nameOf(positionalTitle(index)) === undefined
    );
  }

  /** The number of cells in each row. */
  get width(): number {
    return this.#first?.cells.length ?? 0;
  }

  /** The columns with no title whose values are left out. */
  get ignored(): string[] {
    return [...this.#leftOut].map(positionalTitle);
  }

  /** A separator too many or too few moves values into other columns. One at the end of every row does no harm. */
  check(record: CsvRecord): void {
    const { titles } = this.#header;
    const { line, cells } = record;
    const first = this.#first ??= record;
    if (cells.length !== first.cells.length) throw this.#widthError(cells.length === titles.length ? first : record);
    if (record === first && cells.length <= titles.findLastIndex(Boolean)) throw this.#widthError(record);
    if (cells.findLastIndex(Boolean) >= titles.length) throw this.#widthError(record);
    for (const index of this.#unnamed) {
      if (index >= cells.length) break;
      const cell = cells[index];
      if (!cell) continue;
      const title = positionalTitle(index);
      // pandas and R number the rows in a first column that has no name.
      if ((index === 0 && /^\d+$/.test(cell)) || this.#names.resolve(title) === "ignored") this.#leftOut.add(index);
      else {
        const message = `The column has a value, but no name in the header. ${this.#names.hintFor(title)}`;
        throw unreadable(message, line, index + 1);
      }
    }
  }

  #widthError({ line, cells: { length: found } }: CsvRecord): Error {
    const wanted = this.#header.titles.length;
    const hint = found > wanted
      ? "put a cell that holds the separator in quotes"
      : "fill it up, or remove it if it is not data";
    const message = `The row has ${found} ${found === 1 ? "cell" : "cells"}, and the header ${wanted}; ${hint}`;
    return unreadable(message, line, Math.min(found, wanted) + 1);
  }
}
