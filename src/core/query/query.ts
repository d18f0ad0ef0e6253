import type { Entity, Link, VisibleFields } from "../model/entity.ts";
import type { Limits } from "../model/limits.ts";
import type { Filter, Hop, Operand } from "./filter.ts";

/** A value to give under a name. */
export interface Column {
  readonly name: string;
  readonly operand: Operand;
  /** Where given, the value is nested in the row under these keys, and not under its name. */
  readonly keys?: readonly string[];
}

/** One term of a sort. Null is the largest value. */
export interface Order extends Omit<Column, "keys"> {
  readonly descending: boolean;
  /** Set where null is the smallest value instead. */
  readonly nullIsSmallest?: true;
}

/** One term of the sort of an aggregate's groups. */
export interface GroupOrder extends Pick<Order, "descending" | "nullIsSmallest"> {
  /** A position among the groups followed by the measures. Without it, the term is the count. */
  readonly by?: number;
}

/** What to give of each row. */
export interface Projection {
  readonly columns: readonly Column[];
  readonly includes: readonly Include[];
}

/** Rows of one table, in order. */
export interface Query extends Projection {
  readonly entity: Entity;
  readonly where: Filter;
  readonly sort: readonly Order[];
  readonly limit?: number;
  readonly offset?: number;
}

/** Related rows to nest in each row of a query. Its `limit` and `offset` count for each parent. */
export interface Include extends Query {
  readonly name: string;
  /** Whether they are given as a list, and not as one row or null. */
  readonly many: boolean;
  /** For a many-to-many relation: the hop to the join table, from which `link` goes on. */
  readonly through?: Hop;
  readonly link: Link;
}

/** An aggregate function to compute for each group of rows. */
export interface Measure extends Omit<Column, "keys"> {
  readonly function: "sum" | "avg" | "min" | "max";
}

/** What the caller can see of each model, and the limits on their query. */
export interface QueryContext {
  visibleFieldsOf(entity: Entity): VisibleFields;
  readonly limits: Limits;
  /** The zone of days and buckets, or `undefined` for UTC. */
  readonly timeZone?: string;
  /** Set for an access rule, where a null is more likely a missing value than a wish to match null. */
  readonly refusesNull?: true;
  /** Set for a filter that chooses the rows of a write. */
  readonly choosesWrite?: true;
}

/** Whether a term of a sort puts nulls before all other values. */
export function hasNullsFirst({ descending, nullIsSmallest }: Pick<Order, "descending" | "nullIsSmallest">): boolean {
  return nullIsSmallest ? !descending : descending;
}
