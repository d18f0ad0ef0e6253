import { isNumeric } from "../model/field-type.ts";
import { typeOf } from "./cells.ts";
import type { Column } from "./header.ts";
import { unreadable } from "./issues.ts";
import type { CsvRecord } from "./parser.ts";

const LABEL = /^(?:(?:grand |sub)?totals?|sum|summe|gesamt)\b/i;

/** Notices a row of totals below the data, which would pass for one more row. */
export class Totals {
  readonly #names: readonly string[];
  readonly #sums: number[];
  #last: { readonly record: CsvRecord; readonly body: Readonly<Record<string, unknown>> } | undefined;
  #rows = 0;

  constructor(columns: readonly Column[]) {
    this.#names = columns.filter((column) => isNumeric(typeOf(column))).map(({ field }) => field.name);
    this.#sums = this.#names.map(() => 0);
  }

  /** Takes note of a row. */
  see(record: CsvRecord, body: Readonly<Record<string, unknown>>): void {
    for (const [i, name] of this.#names.entries()) this.#sums[i] += Number(this.#last?.body[name] ?? 0);
    this.#last = { record, body };
    this.#rows++;
  }

  /** Throws if the last row is labelled as a total, and holds the sum of a column. */
  check(): void {
    if (this.#rows < 3) return;
    const { record, body } = this.#last!;
    const holdsSum = this.#sums.some((sum, i) => Math.abs(Number(body[this.#names[i]]) / sum - 1) < 1e-9);
    if (holdsSum && LABEL.test(record.cells.find(Boolean) ?? "")) {
      throw unreadable("This row holds the totals of those above; remove it, or move it up if it is data", record.line);
    }
  }
}
