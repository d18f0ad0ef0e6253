import type { FieldType, Plain } from "../../../core/model/field-type.ts";
import type { BucketUnit } from "../../../core/query/bucket-units.ts";
import type { Sql } from "./sql.ts";

/** What to read of a JSON member. Only as `present` is a member that holds null different from a missing one. */
export type MemberKind = "text" | "number" | "boolean" | "json" | "present";

/** A table of a list's items. */
export interface ListItems {
  readonly from: Sql;
  readonly value: Sql;
  /** What follows `=` in a join, where that is not the value. */
  readonly inJoin?: Sql;
  readonly position: Sql;
}

/** The part of a dialect that computes with JSON, time and sums. Each `type` is that of the value beside it. */
export interface QueryFunctions {
  /** The member at the end of some keys, or null if it is missing or of another kind. It binds nothing, so it can be indexed. */
  jsonMember(json: Sql, type: FieldType, keys: readonly string[], kind: MemberKind): Sql;
  /** Whether a list has any, or all, of some different scalars. It is not true for a value that is no list. */
  hasItems(list: Sql, type: FieldType, all: boolean, bind: (read: (values: readonly Plain[]) => unknown) => Sql): Sql;
  /** The items of a list as a table, with each as a key of type `key`. A value that is no list has none. */
  listItems(list: Sql, type: FieldType, key: FieldType, alias: Sql): ListItems;
  /** A JSON value after a merge patch (RFC 7396), which is an object with `depth` levels of objects. */
  mergeJson(json: Sql, type: FieldType, patch: Sql, depth: number): Sql;
  /** A date or timestamp as whole seconds since 1970, or null for a stored value that is neither. */
  secondsOf(type: FieldType, value: Sql): Sql;
  /** The key of the bucket that such a count of seconds is in. */
  bucketKey(unit: BucketUnit, seconds: Sql): Sql;
  /** Aggregates that put groups in the order of a sum or an average. An average counts to 15 significant digits. */
  totalOrder(name: "sum" | "avg", type: FieldType, value: Sql): Sql[];
}

/** How to read a member as a type. */
export function memberKindOf({ kind }: FieldType): MemberKind {
  return kind === "text" || kind === "number" || kind === "boolean" ? kind : "json";
}
