import type { CatalogueQuery } from "./catalogue.ts";
import { quote, type SampledColumn } from "./sqlite-columns.ts";

/** The item that occurs most often. Items are the same where their JSON is. */
export function commonest<T>(items: readonly T[]): T | undefined {
  const groups = Map.groupBy(items, (item) => JSON.stringify(item)).values();
  return [...groups].sort((a, b) => b.length - a.length)[0]?.[0];
}

/**
 * Whether a column has an index, and all its values pass a condition. Comparing values by their meaning would cost such
 * a column its index, so it is worth reading it through to know that they have one form.
 */
export async function isIndexedInOneForm(
  query: CatalogueQuery,
  { owner, info }: SampledColumn,
  hasForm: (column: string) => string,
): Promise<boolean> {
  if (!owner.indexed.has(info.name)) return false;
  const column = quote(info.name);
  const others = `select 1 from ${quote(owner.name)} where ${column} is not null and not (${hasForm(column)}) limit 1`;
  return (await query(others)).length === 0;
}

const MAX_NAMED = 5;

/** Collects the guesses about columns that have no values yet. */
export class Assumptions {
  readonly #columns = new Map<string, string[]>();

  /** Notes that a column's values will be written in some way, as in `written as "t/f", like the others`. */
  add({ owner, column }: SampledColumn, assumption: string): void {
    if (owner.isView || column.generated) return;
    this.#columns.set(assumption, [...this.#columns.get(assumption) ?? [], `${owner.name}.${column.name}`]);
  }

  /** One note for each assumption. */
  notes(): string[] {
    return Array.from(this.#columns, ([assumption, names]) => {
      const rest = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "";
      const verb = names.length === 1 ? "has" : "have";
      return `${names.slice(0, MAX_NAMED).join(", ")}${rest} ${verb} no values yet, so ${assumption}`;
    });
  }
}
