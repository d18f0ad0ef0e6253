import type { Entity, ExpressionIndex, Link } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import type { Plain } from "../model/field-type.ts";
import type { Filter, Operand } from "../query/filter.ts";
import type { Column, GroupOrder, Measure, Query } from "../query/query.ts";
import type { ByteBudget } from "./budget.ts";

/** Where rows are kept, as operations see it. `fromStore` makes one of the smaller public `Store` in own-store.ts. */
export interface AttachedStore {
  /**
   * Runs steps in order, and gives a result for each. A list that writes is all or nothing.
   * Throws a `StepFailure` where a guard or a constraint stops it. What it loads is taken from the budget.
   */
  run(steps: readonly Step[], trace?: Trace, budget?: ByteBudget): Promise<Result[]>;
  /**
   * Runs a function that may call `begin`. From then on, all that it does in this store, through whatever handle, is one
   * transaction, which is committed when the function returns and rolled back when it throws. D1 has none.
   */
  transaction?<T>(body: (begin: () => void) => Promise<T>): Promise<T>;
  /** Within a transaction: keeps a task until that is committed, and gives true. */
  deferToCommit?(task: () => unknown): boolean;
  /** Whether writes to an entity run side by side, kept apart only by the locks that their steps take. */
  locksRows?(entity: Entity): boolean;
}

/** Receives each statement that has run, without its values, for the log. */
export type Trace = (step: Step, statement: string, milliseconds: number) => void;

/** One read or write, as the engine has it. It may grow; the exported `Step` is the frozen one in base-contract.ts. */
export type Step = Select | Count | Aggregate | Check | Insert | Update | Delete;

/** A step that changes rows. */
export type Write = Insert | Update | Delete;

/** A row of plain values, with any included rows. */
export type Row = Record<string, Plain>;

/** What a step gave. */
export interface Result {
  readonly rows: Row[];
  /** The rows that the step found, counted or wrote. */
  readonly count: number;
  /** For a select with `peek`, where more rows follow: the last row's value for each term of the sort. */
  readonly position?: readonly Plain[];
  /** For a select with `snapshot`: that of its first row. */
  readonly snapshot?: string;
  /** For an upsert of one row, where the store knows: whether the row is a new one. */
  readonly created?: boolean;
}

/** A guard: the whole list fails unless the step's count lies within these bounds. */
export interface Expectation {
  readonly min: number;
  readonly max?: number;
}

/** Reads rows, with their related rows. */
export interface Select extends Query {
  readonly kind: "select";
  /** Where given, only rows that pass one of these count. No row passes two. */
  readonly ranges?: readonly Filter[];
  /** Whether to find out if more rows follow the limit. */
  readonly peek?: boolean;
  /** The step fails, without loading more, where its result would have more rows than this. */
  readonly maxRows?: number;
  /** Where given, only rows that have these values count. */
  readonly among?: Values;
  /** Fields of which to take a snapshot, for a later `unchanged` filter. */
  readonly snapshot?: readonly Field[];
  /** Whether to keep others from changing the rows until the transaction ends. */
  readonly lock?: boolean;
  /** The entity's locks to take first, by number and in this order. Only a store that `locksRows` gets any. */
  readonly advisoryLocks?: readonly number[];
}

/** Counts rows. */
export interface Count {
  readonly kind: "count";
  readonly entity: Entity;
  readonly where: Filter;
  /** Where given, only rows that have these values count. */
  readonly among?: Values;
  readonly expect?: Expectation;
  /** Whether to keep others from removing the rows, or changing their keys, until the list has run. */
  readonly keep?: boolean;
  /** Whether to keep others from changing the rows at all, until the list has run. */
  readonly lock?: boolean;
}

/** Gives `{ group, count, sum, avg, min, max }` for each group of rows, in the order of the groups. */
export interface Aggregate {
  readonly kind: "aggregate";
  readonly entity: Entity;
  readonly where: Filter;
  readonly groups: readonly Column[];
  readonly measures: readonly Measure[];
  /** Terms that come before the order of the groups. */
  readonly sort?: readonly GroupOrder[];
  readonly limit: number;
}

/** Where a written value comes from. With `via`, what is given is the public id of the row that it refers to. */
export type Source =
  /** The same for every row. */
  | { readonly from: "value"; readonly value: Plain; readonly via?: Link }
  /** One for each row. */
  | { readonly from: "values"; readonly values: readonly Plain[]; readonly via?: Link }
  /** A field of the one row that passes the filter, or null. */
  | { readonly from: "lookup"; readonly entity: Entity; readonly field: Field; readonly where: Filter }
  /** For each row, what the database gave to a field of the row with this number in an earlier insert. */
  | { readonly from: "serial"; readonly step: Insert; readonly field: Field; readonly rows: readonly number[] }
  /** The field's default in SQL. */
  | { readonly from: "default" }
  /** The present JSON value with a merge patch (RFC 7396) applied. The patch is an object, `depth` objects deep. */
  | { readonly from: "merge"; readonly value: Plain; readonly depth: number }
  /** The present value with a number added, or with a list of items added or removed. Null counts as 0 or `[]`. */
  | { readonly from: "inc" | "push" | "pull"; readonly value: Plain };

/** Values for one or more rows. */
export interface Values {
  readonly count: number;
  readonly sources: ReadonlyMap<Field, Source>;
  /** For `among`: the index whose way of comparing applies. Only the rows that it holds then count. */
  readonly index?: ExpressionIndex;
}

/**
 * Tests rows as a write would leave them, against the database as it is. Its count is 0 where all pass the filter,
 * and else the number, from 1, of the first new row that does not. Any other count fails the list.
 */
export interface Check {
  readonly kind: "check";
  readonly entity: Entity;
  readonly values: Values;
  /** The rows that the values would change. Without it, the values are new rows. */
  readonly where?: Filter;
  readonly filter: Filter;
  /** A row also passes where these two have the same value, or are both null. No rule applies to their paths. */
  readonly orEqual?: readonly [Operand, Operand];
}

interface WriteStep {
  readonly entity: Entity;
  /** What to give of each row: as it is now, or for a delete as it was. */
  readonly returning: readonly Column[];
  readonly expect?: Expectation;
}

/** Adds rows, and gives them in the same order. */
export interface Insert extends WriteStep {
  readonly kind: "insert";
  readonly values: Values;
  readonly onConflict?: Conflict;
}

/** What becomes of a new row whose unique fields equal those of an existing one. */
export interface Conflict {
  readonly on: readonly Field[];
  /** The index over those fields, if it ignores case or soft-deleted rows. */
  readonly index?: ExpressionIndex;
  /** The fields that the existing row takes from the new one. With none, it is left as it is. */
  readonly update: readonly Field[];
  /** Further values for the existing row, which a new one would not get. */
  readonly set?: Values;
  /** What the existing row must pass to be changed, as it is and as it would be. */
  readonly where: Filter;
  readonly after: Filter;
}

/** Changes the rows that pass `where` as they are, and `after` as they would be. It has at least one value. */
export interface Update extends WriteStep {
  readonly kind: "update";
  readonly where: Filter;
  readonly after: Filter;
  readonly values: Values;
}

/** Removes the rows that pass a filter. */
export interface Delete extends WriteStep {
  readonly kind: "delete";
  readonly where: Filter;
}

const EFFECTS: Record<Step["kind"], "read" | "check" | "write"> = {
  select: "read",
  count: "read",
  aggregate: "read",
  check: "check",
  insert: "write",
  update: "write",
  delete: "write",
};

/** Whether a step reads rows, which must then pass the read rule. */
export function isRead(step: Step): boolean {
  return EFFECTS[step.kind] === "read";
}

/** Whether a step changes rows. */
export function isWrite(step: Step): step is Write {
  return EFFECTS[step.kind] === "write";
}
