/** A row as the wire has it. */
export type LiveRow = Readonly<Record<string, unknown>>;

/** An entry of the feed that is about one row. */
export type RowEntry =
  | { readonly type: "upsert"; readonly id: unknown; readonly row: LiveRow }
  | { readonly type: "remove"; readonly id: unknown; readonly row?: undefined };

/**
 * A copy of the first page of a list. The client knows neither a model's key nor its fields' types, so it applies an
 * entry only where the result is certain, and otherwise says that the page must be read again.
 */
export class FirstPage {
  rows: readonly LiveRow[] = [];
  readonly #sort: readonly string[];
  #limit = 0;
  /** Whether the list goes on after these rows. */
  #hasMore = false;
  /** The fields that have held the id in every entry so far. When one is left, it is the key. */
  #keys: readonly string[] | undefined;

  constructor(sort: string | readonly string[] = []) {
    this.#sort = typeof sort === "string" ? sort.split(",") : sort;
  }

  /** Takes a page that was read. */
  replace(rows: readonly LiveRow[], limit: number, hasMore: boolean): void {
    const related = this.#sort.find((term) => term.includes(".") && rows.some((row) => !(fieldOf(term) in row)));
    if (related) throw new RangeError(`live cannot sort by ${related}, since the feed does not tell when that changes`);
    [this.rows, this.#limit, this.#hasMore] = [rows, limit, hasMore];
  }

  /** Applies an entry, or returns false if only the server knows the result. An entry may be older than the page. */
  apply({ id, row }: RowEntry): boolean {
    if (row) this.#keys = (this.#keys ?? Object.keys(row)).filter((name) => row[name] === id);
    if (this.#keys?.length !== 1) return false;
    const [key] = this.#keys;
    const held = this.rows.find((other) => other[key] === id);
    if (row && held && this.#compare(row, held) === 0) {
      this.rows = this.rows.map((other) => other === held ? row : other);
      return true;
    }

    const rows = this.rows.filter((other) => other !== held);
    if (row) {
      const orders = rows.map((other) => this.#compare(row, other));
      // The server breaks a tie.
      if (!orders.every(Boolean)) return false;
      const at = orders.filter((order) => order > 0).length;
      if (at < rows.length || !this.#hasMore) rows.splice(at, 0, row);
    }
    if (this.#hasMore && rows.length < this.#limit) return false;
    this.#hasMore ||= rows.length > this.#limit;
    this.rows = rows.slice(0, this.#limit);
    return true;
  }

  /** Negative if `a` comes first, 0 for a tie, and NaN where that is not known, as for a model's default sort. */
  #compare(a: LiveRow, b: LiveRow): number {
    for (const term of this.#sort) {
      const name = term.replace(/^[-+]/, "");
      const order = name in a ? compareWire(a[name], b[name]) : NaN;
      if (order !== 0) return term.startsWith("-") ? -order : order;
    }
    return this.#sort.length > 0 ? 0 : NaN;
  }
}

function fieldOf(term: string): string {
  return term.replace(/^[-+]|\..*/g, "");
}

/** A string may be text, a decimal or a time. These all sort alike where only digits differ and there is no sign. */
function compareWire(a: unknown, b: unknown): number {
  if (a === b) return 0;
  if (typeof a === "number" && typeof b === "number") return a - b;
  if (typeof a === "boolean" && typeof b === "boolean") return a ? 1 : -1;
  if (typeof a !== "string" || typeof b !== "string" || a.startsWith("-")) return NaN;
  if (a.replace(/\d/g, "0") !== b.replace(/\d/g, "0")) return NaN;
  return a < b ? -1 : 1;
}
