// The steps and filters that every store understands, exported from restmill/store as `Step` and `Filter`.
// Users' stores are compiled against these types, so they are frozen. New nodes and options go in the engine's own
// types, in store.ts, query.ts and filter.ts.
import type { Entity, Link } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import type { Plain } from "../model/field-type.ts";
import type { Swap } from "../query/case-folding.ts";
import type { Pattern } from "../query/regex/parse.ts";

/** A filter tree. A test of a null is false, never unknown, so `not` is always the exact complement. */
export type BaseFilter =
  | { readonly type: "and" | "or"; readonly filters: readonly BaseFilter[] }
  | { readonly type: "not"; readonly filter: BaseFilter }
  /** Some related row passes the filter. */
  | { readonly type: "some"; readonly link: Link; readonly filter: BaseFilter; readonly trusted?: true }
  | { readonly type: "null"; readonly operand: BaseOperand }
  | {
    readonly type: "compare";
    readonly operator: "eq" | "gt" | "gte" | "lt" | "lte";
    readonly operand: BaseOperand;
    readonly value: Plain;
  }
  | { readonly type: "in"; readonly operand: BaseOperand; readonly values: readonly Plain[] }
  | {
    readonly type: "text";
    readonly operator: "equals" | "contains" | "starts_with" | "ends_with";
    readonly operand: BaseOperand;
    readonly text: string;
    /** Set to ignore case. `text` is folded already; fold the operand's ASCII, then make these replacements. */
    readonly swaps?: readonly Swap[];
  }
  | { readonly type: "regex"; readonly operand: BaseOperand; readonly pattern: Pattern }
  /** A JSON array has from `min` to `max` items. */
  | { readonly type: "length"; readonly operand: BaseOperand; readonly min: number; readonly max: number }
  /** The row's fields are still as they were when a select took this snapshot of them. */
  | { readonly type: "unchanged"; readonly fields: readonly Field[]; readonly snapshot: string }
  /** A Kysely expression. It never reaches a store of your own. */
  | { readonly type: "expression"; readonly expression: unknown };

/** A link to related rows, of which only those that pass `where` count. */
export interface BaseHop {
  readonly link: Link;
  readonly where: BaseFilter;
}

/** A field of the row, or of the row at the end of to-one hops. It is null where a hop finds no row. */
export interface BaseOperand {
  readonly path: readonly BaseHop[];
  readonly field: Field;
}

/** A value to return under a name. */
export interface BaseColumn {
  readonly name: string;
  readonly operand: BaseOperand;
}

/** One term of a sort. Null is the largest value. */
export interface BaseOrder extends BaseColumn {
  readonly descending: boolean;
}

/** An aggregate function to compute for each group. */
export interface BaseMeasure extends BaseColumn {
  readonly function: "sum" | "avg" | "min" | "max";
}

interface BaseQuery {
  readonly entity: Entity;
  readonly columns: readonly BaseColumn[];
  readonly includes: readonly BaseInclude[];
  readonly where: BaseFilter;
  readonly sort: readonly BaseOrder[];
  readonly limit?: number;
  readonly offset?: number;
}

/** Related rows to nest in each row of a query. Its `limit` and `offset` count for each parent. */
export interface BaseInclude extends BaseQuery {
  readonly name: string;
  /** Whether they are returned as a list, and not as one row or null. */
  readonly many: boolean;
  /** For a many-to-many relation: the hop to the join table, from which `link` goes on. */
  readonly through?: BaseHop;
  readonly link: Link;
}

/** Where a written value comes from. With `via`, the value is the public id of the row that it refers to. */
export type BaseSource =
  /** The same for every row. */
  | { readonly from: "value"; readonly value: Plain; readonly via?: Link }
  /** One for each row. */
  | { readonly from: "values"; readonly values: readonly Plain[]; readonly via?: Link }
  /** A field of the one row that passes the filter, or null. */
  | { readonly from: "lookup"; readonly entity: Entity; readonly field: Field; readonly where: BaseFilter }
  /** For each row, what the database gave to a field of the row with this number in an earlier insert. */
  | { readonly from: "serial"; readonly step: BaseInsert; readonly field: Field; readonly rows: readonly number[] }
  /** The field's default in SQL. */
  | { readonly from: "default" }
  /** The present value with a number added, or with a list of items added or removed. Null counts as 0 or `[]`. */
  | { readonly from: "inc" | "push" | "pull"; readonly value: Plain };

/** Values for one or more rows. */
export interface BaseValues {
  readonly count: number;
  readonly sources: ReadonlyMap<Field, BaseSource>;
}

/** What becomes of a new row whose unique fields equal those of an existing one. */
export interface BaseConflict {
  readonly on: readonly Field[];
  /** The fields that the existing row takes from the new one. With none, it is left as it is. */
  readonly update: readonly Field[];
  /** Further values for the existing row, which a new one would not get. */
  readonly set?: BaseValues;
  /** What the existing row must pass to be changed, as it is and as it would be. */
  readonly where: BaseFilter;
  readonly after: BaseFilter;
}

interface BaseGuarded {
  readonly entity: Entity;
  /** The whole list fails unless the step's count lies within these bounds. */
  readonly expect?: { readonly min: number; readonly max?: number };
}

interface BaseWrite extends BaseGuarded {
  /** What to return of each row: as it is now, or for a delete as it was. */
  readonly returning: readonly BaseColumn[];
}

/** Reads rows, with their related rows. */
interface BaseSelect extends BaseQuery {
  readonly kind: "select";
  /** Where given, only rows that pass one of these count. No row passes two. */
  readonly ranges?: readonly BaseFilter[];
  /** Whether to find out if more rows follow the limit. */
  readonly peek?: boolean;
  /** The step fails, without loading more, where its result would have more rows than this. */
  readonly maxRows?: number;
  /** Where given, only rows that have these values count. */
  readonly among?: BaseValues;
  /** Fields to snapshot, for a later `unchanged` filter. A snapshot is any text that changes when these fields do. */
  readonly snapshot?: readonly Field[];
  /** Whether to keep others from changing the rows until the transaction ends. */
  readonly lock?: boolean;
  /** For Postgres. A store of your own is never given any. */
  readonly advisoryLocks?: readonly number[];
}

/** Counts rows. */
interface BaseCount extends BaseGuarded {
  readonly kind: "count";
  readonly where: BaseFilter;
  /** Where given, only rows that have these values count. */
  readonly among?: BaseValues;
  /** Whether to keep others from removing the rows, or changing their keys, until the list has run. */
  readonly keep?: boolean;
  /** Whether to keep others from changing the rows at all. It is sent only to a store that declares `"locks"`. */
  readonly lock?: boolean;
}

/** Returns `{ group, count, sum, avg, min, max }` for each group of rows, in the order of the groups. */
interface BaseAggregate {
  readonly kind: "aggregate";
  readonly entity: Entity;
  readonly where: BaseFilter;
  readonly groups: readonly BaseColumn[];
  readonly measures: readonly BaseMeasure[];
  readonly limit: number;
}

/**
 * Tests rows as a write would leave them, against the database as it is. Its count is 0 where all pass the filter,
 * and else the number, from 1, of the first new row that does not. Any count but 0 fails the list.
 */
interface BaseCheck {
  readonly kind: "check";
  readonly entity: Entity;
  readonly values: BaseValues;
  /** The rows that the values would change. Without it, the values are new rows. */
  readonly where?: BaseFilter;
  readonly filter: BaseFilter;
}

/** Adds rows, and returns them in the same order. */
interface BaseInsert extends BaseWrite {
  readonly kind: "insert";
  readonly values: BaseValues;
  readonly onConflict?: BaseConflict;
}

/** Changes the rows that pass `where` as they are, and `after` as they would be. It has at least one value. */
interface BaseUpdate extends BaseWrite {
  readonly kind: "update";
  readonly where: BaseFilter;
  readonly after: BaseFilter;
  readonly values: BaseValues;
}

/** Removes the rows that pass a filter. */
interface BaseDelete extends BaseWrite {
  readonly kind: "delete";
  readonly where: BaseFilter;
}

/** One read or write. */
export type BaseStep = BaseSelect | BaseCount | BaseAggregate | BaseCheck | BaseInsert | BaseUpdate | BaseDelete;
