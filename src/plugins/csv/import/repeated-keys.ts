import { unfit } from "../parse/issues.ts";
import type { Layout, SheetRow } from "../parse/sheet.ts";
import { fingerprint } from "../../../core/support/text.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";

/** Finds two rows of an upsert that name the same row, however far apart. It keeps only a hash of each. */
export class RepeatedKeys {
  readonly #model: string;
  readonly #column: number | undefined;
  readonly #hashes: BigUint64Array;
  readonly #lines: Uint32Array;
  #count = 0;

  constructor({ entity, visibleFields }: OperationRun, header: Layout, on: readonly string[], count: number) {
    this.#model = entity.name;
    const names = on.length > 0 ? on : visibleFields.address.map(({ name }) => name);
    const column = header.columns.find(({ field }) => names.includes(field.name));
    this.#column = column && column.index + 1;
    this.#hashes = new BigUint64Array(count);
    this.#lines = new Uint32Array(count);
  }

  /** Records the keys of rows that have passed the upsert's own checks. */
  add(rows: readonly SheetRow[], keys: readonly unknown[]): void {
    for (const [i, { line }] of rows.entries()) {
      this.#hashes[this.#count] = BigInt(`0x${fingerprint(JSON.stringify(keys[i]))}`);
      this.#lines[this.#count++] = line;
    }
  }

  /** Throws if two were the same. */
  check(): void {
    const repeated = this.#hashes.toSorted().find((hash, i, sorted) => hash === sorted[i + 1]);
    if (repeated === undefined) return;
    const first = this.#hashes.indexOf(repeated);
    const line = this.#lines[this.#hashes.indexOf(repeated, first + 1)];
    const message = `An earlier row names the same ${this.#model}, in line ${this.#lines[first]}`;
    throw unfit([{ path: "", message, line, column: this.#column }]);
  }
}
