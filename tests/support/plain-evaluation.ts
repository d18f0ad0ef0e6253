// What a search should give, worked out over arrays. It shares no code with restmill.
// deno-lint-ignore-file no-explicit-any

export type Row = Record<string, any>;

/** For each model, each relation's target and the rows that it leads to from a row. */
export type Relations = Record<string, Record<string, { target: string; many: boolean; of(row: Row): Row[] }>>;

export interface Search {
  where?: Row;
  sort?: string[];
  limit?: number;
  include?: Record<string, Search>;
}

/** Code points in order, and null after everything. */
export function compare(a: any, b: any): number {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  if (typeof a !== "string") return Math.sign(Number(a) - Number(b));
  const [x, y] = [a, b].map((text: string) => Array.from(text, (character) => character.codePointAt(0)!));
  const at = x.findIndex((point, i) => point !== y[i]);
  return at < 0 || at >= y.length ? Math.sign(x.length - y.length) : Math.sign(x[at] - y[at]);
}

const escaped = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

const TESTS: Record<string, (value: any, argument: any) => boolean> = {
  eq: (a, b) => a === b,
  gt: (a, b) => compare(a, b) > 0,
  gte: (a, b) => compare(a, b) >= 0,
  lt: (a, b) => compare(a, b) < 0,
  lte: (a, b) => compare(a, b) <= 0,
  in: (a, list) => list.includes(a),
  ieq: (a, b) => new RegExp(`^${escaped(b)}$`, "iu").test(a),
  icontains: (a, b) => new RegExp(escaped(b), "iu").test(a),
  contains: (a, b) => a.includes(b),
  starts_with: (a, b) => a.startsWith(b),
  ends_with: (a, b) => a.endsWith(b),
};

function holds(value: any, operator: string, argument: any): boolean {
  if (operator === "is_null") return (value === null) === argument;
  if (operator === "is_true" || operator === "is_false") return (value === (operator === "is_true")) === argument;
  if (operator === "neq") return !holds(value, "eq", argument);
  if (operator.startsWith("not_")) return !holds(value, operator.slice(4), argument);
  return value !== null && TESTS[operator](value, argument);
}

/** The one picklist of the models that are evaluated, in its declared order. */
export const SIZES = ["small", "Medium", "large"] as const;

function sortKey(value: any, options: string[]): any {
  if (value === null) return null;
  if (options.includes("declared")) return SIZES.indexOf(value);
  if (!options.includes("nocase")) return value;
  return Array.from(value as string, (letter) => letter >= "A" && letter <= "Z" ? letter.toLowerCase() : letter).join(
    "",
  );
}

export function evaluator(relations: Relations) {
  /** The values at a dotted path. A missing to-one row gives one null, and no to-many rows give none. */
  function valuesAt(model: string, row: Row | undefined, [head, ...rest]: string[]): any[] {
    if (rest.length === 0) return [row?.[head] ?? null];
    if (head === "_count") return [row ? relations[model][rest[0]].of(row).length : null];
    const { target, many, of } = relations[model][head];
    const related = row ? of(row) : [];
    return (many ? related : [related[0]]).flatMap((other) => valuesAt(target, other, rest));
  }

  function passes(model: string, row: Row, where: Row): boolean {
    return Object.entries(where).every(([key, given]) => {
      if (key === "and") return given.every((inner: Row) => passes(model, row, inner));
      if (key === "or") return given.some((inner: Row) => passes(model, row, inner));
      if (key === "not") return !passes(model, row, given);
      const relation = relations[model][key];
      if (relation) return relation.of(row).some((other) => passes(relation.target, other, given));
      return valuesAt(model, row, key.split(".")).some((value) =>
        Object.entries(given).every(([operator, argument]) => holds(value, operator, argument))
      );
    });
  }

  return function search(model: string, rows: Row[], { where = {}, sort = [], limit, include = {} }: Search): Row[] {
    const order = (a: Row, b: Row) =>
      [...sort, "id"].map((term) => {
        const [name, ...options] = term.replace(/^-/, "").split(":");
        const [x, y] = [a, b].map((row) => sortKey(valuesAt(model, row, name.split("."))[0], options));
        const nulls = Number(x === null) - Number(y === null);
        if (nulls !== 0 && options.includes("nulls_first")) return -nulls;
        if (nulls !== 0 && options.includes("nulls_last")) return nulls;
        return compare(x, y) * (term.startsWith("-") ? -1 : 1);
      }).find((sign) => sign !== 0) ?? 0;
    return rows.filter((row) => passes(model, row, where)).sort(order).slice(0, limit).map((row) => {
      const nested = Object.entries(include).map(([name, inner]) => {
        if (name === "_count") {
          const counts = Object.entries(inner).map(([counted, { where = {} }]) => {
            const { target, of } = relations[model][counted];
            return [counted, of(row).filter((other) => passes(target, other, where)).length];
          });
          return [name, Object.fromEntries(counts)];
        }
        const { target, many, of } = relations[model][name];
        const found = search(target, of(row), inner);
        return [name, many ? found : found[0] ?? null];
      });
      return { ...row, ...Object.fromEntries(nested) };
    });
  };
}
