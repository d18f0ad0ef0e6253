import type { Attribute, Link } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import type { Plain } from "../model/field-type.ts";
import type { BucketUnit } from "./bucket-units.ts";
import type { Swap } from "./case-folding.ts";
import type { Pattern } from "./regex/parse.ts";

/** A step to related rows, of which only those that pass `where` count. */
export interface Hop {
  readonly link: Link;
  readonly where: Filter;
}

/**
 * A value of a row: one of its fields, or a field at the end of some hops. It is null where a hop finds no row. A hop
 * that finds several takes the first by their key.
 */
export interface Operand {
  readonly path: readonly Hop[];
  /** With `derived`, this is no field of a model, and only gives the type of the value. */
  readonly field: Field;
  /** How the value is computed from the row at the end of the path. derived.ts makes such operands. */
  readonly derived?: Derivation;
  /** As for {@link Some}. It is set only on a path that picks a row. */
  readonly trusted?: true;
}

/** A way to compute a value from a row. Each kind but `count` and `rank` is a function of the operand `of`, and null where that is. */
export type Derivation =
  /** The number of rows at the end of the hops. `trusted` is as for {@link Some}. */
  | { readonly kind: "count"; readonly hops: readonly Hop[]; readonly trusted?: true }
  /** The member at the end of some keys in a JSON value. It is null if it is missing, or not of the operand's type. */
  | { readonly kind: "member"; readonly of: Operand; readonly keys: readonly string[] }
  /** The same as JSON, where a member that holds null still counts as a value. It is only tested for null. */
  | { readonly kind: "presence"; readonly of: Operand; readonly keys: readonly string[] }
  /** The key of the hour, day, week, month or year that a date or timestamp is in. Without a zone it is in UTC. */
  | { readonly kind: "bucket"; readonly of: Operand; readonly unit: BucketUnit; readonly zone: string | undefined }
  /** 0 for a row that passes a filter, and 1 for any other. */
  | { readonly kind: "rank"; readonly filter: CustomFilter }
  /** Text with its ASCII letters in lower case. */
  | { readonly kind: "lowercase"; readonly of: Operand }
  /** The position of a value in its picklist, from 0. A value that is not listed comes after all that are. */
  | { readonly kind: "position"; readonly of: Operand };

/**
 * The one filter tree. It has two truth values: a test of a null is false, never unknown,
 * so `not` is always the exact complement. It may grow; the exported `Filter` is frozen in store/base-contract.ts.
 */
export type Filter =
  | { readonly type: "and" | "or"; readonly filters: readonly Filter[] }
  | { readonly type: "not"; readonly filter: Filter }
  | Some
  | { readonly type: "null"; readonly operand: Operand }
  | Comparison
  | Membership
  | TextMatch
  | RegexMatch
  | Length
  | HasItems
  | CustomFilter
  | Unchanged
  | SqlExpression;

/** Some related row passes the filter. */
export interface Some {
  readonly type: "some";
  readonly link: Link;
  readonly filter: Filter;
  /** Set within the server's own filters, which see related rows whatever the caller may read. */
  readonly trusted?: true;
}

/** The operand against one value, in the order of its type. */
export interface Comparison {
  readonly type: "compare";
  readonly operator: "eq" | "gt" | "gte" | "lt" | "lte";
  readonly operand: Operand;
  readonly value: Plain;
}

/** The operand is one of the values. */
export interface Membership {
  readonly type: "in";
  readonly operand: Operand;
  readonly values: readonly Plain[];
}

/** A literal match. With `swaps` it ignores case: `text` is folded, and the operand is once its ASCII is and the swaps are made. */
export interface TextMatch {
  readonly type: "text";
  readonly operator: "equals" | "contains" | "starts_with" | "ends_with";
  readonly operand: Operand;
  readonly text: string;
  readonly swaps?: readonly Swap[];
}

/** The pattern occurs in the operand. */
export interface RegexMatch {
  readonly type: "regex";
  readonly operand: Operand;
  readonly pattern: Pattern;
}

/** The operand is a list that has any, or all, of some different scalars. */
export interface HasItems {
  readonly type: "has";
  readonly operand: Operand;
  readonly all: boolean;
  readonly values: readonly Plain[];
}

/** A JSON array has from `min` to `max` items. */
export interface Length {
  readonly type: "length";
  readonly operand: Operand;
  readonly min: number;
  readonly max: number;
}

/** A plugin's test of some of a row's own fields. It must be false where all of them are null. */
export interface CustomFilter<Value = unknown> {
  readonly type: "custom";
  readonly operator: CustomOperator<Value>;
  /** The same for all filters whose operators give the same SQL, whatever their values. */
  readonly shape: string;
  readonly fields: readonly Field[];
  readonly value: Value;
  /** How many conditions it counts as. */
  readonly weight: number;
  /** In a list with no sort, the rows that pass this come first. */
  readonly preferred?: CustomFilter<Value>;
}

/** What a {@link CustomFilter} means. The SQL compiler needs more of it. */
export interface CustomOperator<Value = unknown> {
  /** Makes the test of a row, which is given the values of the filter's fields. */
  test(value: Value): (values: readonly Plain[]) => boolean;
}

/** Whether an object is a {@link CustomFilter}. No JSON or URL can give one, as it has a function. */
export function isCustomFilter(given: { type?: unknown; operator?: Partial<CustomOperator> }): given is CustomFilter {
  return given.type === "custom" && typeof given.operator?.test === "function";
}

/** The row's fields are still as they were when a select took this snapshot of them. */
export interface Unchanged {
  readonly type: "unchanged";
  readonly fields: readonly Field[];
  readonly snapshot: string;
}

/** A Kysely expression from trusted code, or a function that builds one. */
export interface SqlExpression {
  readonly type: "expression";
  readonly expression: unknown;
}

export const ALWAYS: Filter = { type: "and", filters: [] };
export const NEVER: Filter = { type: "or", filters: [] };

/** All of the filters. */
export function and(...filters: readonly Filter[]): Filter {
  return join("and", filters, ALWAYS, NEVER);
}

/** Any of the filters. */
export function or(...filters: readonly Filter[]): Filter {
  return join("or", filters, NEVER, ALWAYS);
}

function join(type: "and" | "or", given: readonly Filter[], neutral: Filter, decisive: Filter): Filter {
  const filters: Filter[] = [];
  for (const filter of given) {
    if (filter === decisive) return decisive;
    if (filter.type === type) filters.push(...filter.filters);
    else filters.push(filter);
  }
  return filters.length > 1 ? { type, filters } : filters[0] ?? neutral;
}

/** The exact complement. */
export function not(filter: Filter): Filter {
  if (filter === ALWAYS) return NEVER;
  if (filter === NEVER) return ALWAYS;
  return filter.type === "not" ? filter.filter : { type: "not", filter };
}

/** Some row at the end of the links passes the filter. */
export function some(links: readonly Link[], filter: Filter): Filter {
  return links.reduceRight((inner, link) => inner === NEVER ? NEVER : { type: "some", link, filter: inner }, filter);
}

/** A filter on the row at the end of links that each give one, where a missing row counts as one that is all null. */
export function ofRelated(links: readonly Link[], filter: Filter): Filter {
  const passes = passesNulls(filter);
  if (!links.some(({ pick }) => pick)) return passes ? not(some(links, not(filter))) : some(links, filter);
  // The picked row passes only if some row does, and that test lets the search start from an index.
  return and(passes ? ALWAYS : some(links, filter), withPath(links, filter));
}

/** The same tests of an attribute, at the end of some links. */
function withPath(path: readonly Link[], filter: Filter): Filter {
  if ("operand" in filter) return { ...filter, operand: operandOf({ ...filter.operand, path }) };
  if (filter.type === "not") return not(withPath(path, filter.filter));
  if (!("filters" in filter)) throw new TypeError(`${filter.type} is no test of an attribute`);
  return (filter.type === "and" ? and : or)(...filter.filters.map((inner) => withPath(path, inner)));
}

function passesNulls(filter: Filter): boolean {
  switch (filter.type) {
    case "and":
      return filter.filters.every(passesNulls);
    case "or":
      return filter.filters.some(passesNulls);
    case "not":
      return !passesNulls(filter.filter);
    case "null":
      return true;
    case "some":
    case "compare":
    case "in":
    case "text":
    case "regex":
    case "length":
    case "has":
    case "custom":
    case "unchanged":
    case "expression":
      return false;
  }
}

/** The operand for a row's own field. */
export function own(field: Field): Operand {
  return { path: [], field };
}

/** The filter of each link that has a `pick`. Models are linked before any filter can be parsed. */
export const PICK_FILTERS: WeakMap<Link, () => Filter> = new WeakMap();

/** The operand for a field at the end of links that each give one row. */
export function operandOf({ path, field, derived }: Pick<Attribute, "path"> & Omit<Operand, "path">): Operand {
  const operand = { path: path.map((link) => ({ link, where: PICK_FILTERS.get(link)?.() ?? ALWAYS })), field };
  return derived ? { ...operand, derived } : operand;
}

/** The operand equals the value, which may be null. */
export function equals(operand: Operand, value: Plain): Filter {
  return value === null ? { type: "null", operand } : { type: "compare", operator: "eq", operand, value };
}

/** The row whose attributes have these values. */
export function rowWith(attributes: readonly Attribute[], values: readonly Plain[]): Filter {
  return and(...attributes.map(({ path, field }, i) => some(path, equals(own(field), values[i]))));
}
