import type { Entity } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import type { Plain } from "../model/field-type.ts";
import type { Filter } from "../query/filter.ts";
import type { Column, Measure, Query } from "../query/query.ts";

/** Where rows are kept. */
export interface Store {
  /**
   * Runs steps in order, and gives a result for each. A list that writes is all or nothing.
   * Throws a `StepFailure` where a guard or a constraint stops it.
   */
  run(steps: readonly Step[]): Promise<Result[]>;
}

/** One read or write. */
export type Step = Select | Count | Aggregate | Insert | Update | Delete;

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
  /** The step fails, without loading more, where its result would hold more rows than this. */
  readonly maxRows?: number;
}

/** Counts rows. */
export interface Count {
  readonly kind: "count";
  readonly entity: Entity;
  readonly where: Filter;
  readonly expect?: Expectation;
}

/** Gives `{ group, count, sum, avg, min, max }` for each group of rows, in the order of the groups. */
export interface Aggregate {
  readonly kind: "aggregate";
  readonly entity: Entity;
  readonly where: Filter;
  readonly groups: readonly Column[];
  readonly measures: readonly Measure[];
  readonly limit: number;
}

/** Where a written value comes from. */
export type Source =
  | { readonly from: "value"; readonly value: Plain }
  /** A field of the one row that passes the filter, or null. */
  | { readonly from: "lookup"; readonly entity: Entity; readonly field: Field; readonly where: Filter }
  /** The key that the database gave the row of an earlier step. */
  | { readonly from: "serial"; readonly step: Insert };

interface Writing {
  readonly entity: Entity;
  /** What to give of each row: as it is now, or for a delete as it was. */
  readonly returning: readonly Column[];
  readonly expect?: Expectation;
}

/** Adds a row. */
export interface Insert extends Writing {
  readonly kind: "insert";
  readonly values: ReadonlyMap<Field, Source>;
  /** Where given: a row that already has the same values in these unique fields is left as it is, with no error. */
  readonly unlessSame?: readonly Field[];
}

/** Changes the rows that pass a filter. It has at least one value. */
export interface Update extends Writing {
  readonly kind: "update";
  readonly where: Filter;
  readonly values: ReadonlyMap<Field, Source>;
}

/** Removes the rows that pass a filter. */
export interface Delete extends Writing {
  readonly kind: "delete";
  readonly where: Filter;
}

/** Whether a step changes rows. */
export function isWrite(step: Step): step is Write {
  return step.kind === "insert" || step.kind === "update" || step.kind === "delete";
}
