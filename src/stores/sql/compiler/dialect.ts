import type { Entity } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import type { FieldType, Plain } from "../../../core/model/field-type.ts";
import type { Filter, Some, TextMatch } from "../../../core/query/filter.ts";
import type { Pattern } from "../../../core/query/regex/parse.ts";
import type { Reason } from "../../../core/store/failure.ts";
import type { QueryFunctions } from "./query-functions.ts";
import type { Sql } from "./sql.ts";

/** Makes a parameter whose value is read from part of the step each time the statement runs. */
export type Bind<Part> = (read: (part: Part) => unknown) => Sql;

/** Bound rows as a table. */
export interface Unpacked {
  readonly from: Sql;
  /** A row's number, from 1. */
  readonly number: Sql;
  readonly cells: readonly Sql[];
}

/** A statement that must fail, instead of returning its rows, when they exceed a byte limit. */
export interface ByteLimited {
  readonly values: readonly Sql[];
  /** Builds the statement with the given result columns. With `isCopy`, it is one that only measures the same rows. */
  select(values: readonly Sql[], options?: { isCopy: boolean }): Sql;
  /** The values of unbounded length: their positions, their fields, and the factor that turns length into bytes. */
  readonly long: readonly { readonly at: number; readonly field: Field; readonly weight: number }[];
  /** The bytes that a row counts for, apart from those values. */
  readonly rowBytes: number;
  /** The byte limit. */
  readonly limit: Sql;
  /** A length up to which no long value can break the limit. Without it, each row is checked by itself. */
  readonly share: Sql | undefined;
  /** The text that the error must contain, followed by the number of bytes found. */
  readonly label: Sql;
  /** The dialect's way to nest a select in an expression. */
  subquery(select: Sql): Sql;
}

/** The forms of a byte-limited statement. */
export interface LimitedSql {
  readonly exact: Sql;
  /** A cheaper form. It returns null for a value longer than its share, and then sets an extra last column. */
  readonly quick?: Sql;
}

/** A failure that a retry may fix. After `lost`, it is not known whether the statement took effect. */
export type TransientFailure = "busy" | "deadlock" | "read-only" | "timeout" | "lost";

/** The SQL for a database in which several transactions can write at once. */
export interface Concurrency {
  /** A statement that takes an entity's locks with these numbers, in order, until the transaction ends. */
  advisoryLocks(entity: Entity, bind: Bind<readonly number[]>): Sql;
  /** A condition for an upsert's update. It is always true, and sets a marker that the update was reached. */
  readonly markUpdate: Sql;
  /** A statement that returns a row if the marker is set, and clears it. */
  readonly takeUpdateMark: Sql;
}

/** What tells when to keep a relation filter out of the database's joins. */
export interface JoinPlanner {
  readonly maxJoins: number;
  joinsIn(some: Some): number;
  fansOut(some: Some): boolean;
}

/** A way to count the rows of a select while they are sorted. */
export interface Tally {
  /** A sort term that changes no order. The driver adds how often it was evaluated as a last cell of the first row. */
  readonly term: Sql;
  /** What comes before a statement to ask for its plan. */
  readonly explain: string;
  /** Whether a tally in a page would cost less than its count does, by the plans of both. */
  isCheaper(page: readonly Record<string, unknown>[], count: readonly Record<string, unknown>[]): boolean;
}

/** One of the conditions of an `and`. It is broad if it has an index, but another finds fewer rows. */
export interface HintedTest {
  readonly filter: Filter;
  readonly isBroad: boolean;
}

/** The table that those conditions test. */
export interface HintedTable {
  readonly entity: Entity;
  /** Whether the database may start from its rows, and find those of the outer table by them. */
  readonly mayLeadJoin?: boolean;
}

/** How a database stores each type of field. */
export interface Codec {
  /** A value to bind. Not called for null. */
  encode(type: FieldType, value: Plain): unknown;
  /** A bound value as the expression that compares with a column of the type, or is stored in it. */
  typed(type: FieldType, parameter: Sql): Sql;
  /** A column in the form that filters, sorts and results use. Most columns need no conversion. */
  normalize(type: FieldType, column: Sql): Sql;
  /** The type of what {@link normalize} returns. Values that are compared with it are bound as this type. */
  normalizedType(type: FieldType): FieldType;
  /** The new value of a column in an update. If it equals the stored value, the stored format is kept. */
  overwrite(type: FieldType, column: Sql, value: Sql): Sql;
  /** A column as it is selected, so that no driver can round it. */
  output(type: FieldType, column: Sql): Sql;
  /** Reads what {@link output} selects. Not called for null. */
  decoder(type: FieldType): (stored: unknown) => Plain;
  /** Decodes a value for a cursor. One that would not encode back to its stored form becomes a `Misfit`. */
  cursorValue(type: FieldType, stored: unknown, storageClass?: unknown): Plain;
  /** If a column can store any type: the storage class of a value, which is passed to {@link cursorValue}. */
  storageClass?(value: Sql): Sql;
  /** An expression whose order is that of the values. */
  ordered(type: FieldType, value: Sql): Sql;
  /** A value to bind in a user's own query, where the column is not known. */
  encodeLoose(value: unknown): unknown;
  /** Reads a column as the driver gives it to a user's own query. Not called for null. */
  decodeLoose(type: FieldType, value: unknown): Plain;
}

/** Everything that differs between the SQL of one database and another. */
export interface SqlDialect extends Codec, QueryFunctions {
  readonly family: "sqlite" | "postgres";
  /** What comes before a parameter's number. */
  readonly placeholder: "$" | "?";
  /** The statement that starts a transaction which will write. */
  readonly begin: string;
  /** Set where the planner can start a join from either side of an `exists`. */
  readonly joinPlanner?: JoinPlanner;
  /** Whether a driver would round a 64-bit integer that is not selected as text. */
  readonly roundsLargeIntegers: boolean;
  /** The most parameters that a statement may have. */
  readonly maxParameters: number;

  /** The clause that locks selected rows against changes until the transaction ends. */
  readonly lock: Sql;
  /** The clause that locks them only against deletion and changes of key. */
  readonly keyShareLock: Sql;
  /** Set where several transactions can write at once. */
  readonly concurrency?: Concurrency;
  readonly tally?: Tally;

  /** A value with an explicit type, for use where no column implies one. */
  withType(type: FieldType, value: Sql): Sql;
  /** Any number of rows, bound as one parameter. */
  unpack(types: readonly FieldType[], alias: Sql, bind: Bind<readonly (readonly Plain[])[]>): Unpacked;
  /** Text that changes whenever one of the columns does. */
  snapshot(columns: readonly Sql[]): Sql;
  /** A select, or a write with `returning`, that fails where its rows hold too many bytes. */
  limitBytes(statement: ByteLimited): LimitedSql;
  /** A number with another added, as exactly as the type holds it. It is null where the value is not a number. */
  add(type: FieldType, value: Sql, amount: Sql): Sql;
  /** The type of a JSON value, such as `'array'`. It is `'null'` for either null, and null for what is not JSON. */
  jsonType(json: Sql): Sql;
  /** A list as JSON text, whatever type holds it. */
  toJson(type: FieldType, list: Sql): Sql;
  /** The inverse of {@link toJson}. */
  fromJson(type: FieldType, json: Sql): Sql;
  /** A JSON array without the items that are in another. Items are compared by value, with keys in any order. */
  without(array: Sql, items: Sql): Sql;
  /** The condition for one of a table's conjuncts, with a hint if the planner should prefer the index of another. */
  withIndexHint(condition: Sql, conjunct: HintedTest, all: readonly HintedTest[], table: HintedTable): Sql;
  /** If it has lateral joins: a select of values from one page of rows for each parent. `page` starts with `from`. */
  lateralPages?(parts: { values: readonly Sql[]; parents: Sql; page: Sql; order: Sql }): Sql;
  /** If `in` can use an index only as a join: a test that can use one anywhere, for a select of few rows. */
  inFewRows?(value: Sql, select: Sql): Sql;
  /** If `matchText` can use no index for a prefix: a range that can, and that holds all text with the prefix. */
  prefixRange?(value: Sql, prefix: Sql): Sql;
  /** A select as it is put inside an expression. */
  subquery(select: Sql): Sql;
  /** If it rearranges statements: writes one out, with a placeholder for each bound value. */
  textOf?(statement: Sql, placeholder: (value: unknown) => string): string;
  /** Whether the values are one of the rows of a list of any length, with no more parameters than values. */
  inList(types: readonly FieldType[], values: readonly Sql[], bind: Bind<readonly (readonly Plain[])[]>): Sql;
  matchText(match: TextMatch, value: Sql, bind: Bind<TextMatch>): Sql;
  matchRegex(value: Sql, bind: Bind<Pattern>): Sql;
  /** Aggregates from which {@link readSum} makes the exact sum of a column. */
  sum(type: FieldType, column: Sql): Sql[];
  /** The sum as decimal text. */
  readSum(type: FieldType, parts: readonly unknown[]): string;
  /** The least or greatest value of a column. */
  extreme(name: "min" | "max", type: FieldType, column: Sql): Sql;
  /**
   * Takes a JSON list of `[schema, table]`, and gives a row for each that has any `TableTraits`: its position, the
   * writes that are triggered, those that are rewritten, and its flags.
   */
  readonly traitsQuery: string;
  /** If transactions can write concurrently: whether the current one wrote a table's row. */
  isOwnRow?(table: Sql): Sql;
  /** The clause that lets an insert set a serial, if the database needs one. */
  readonly overrideSerial?: Sql;
  /** A statement that advances a sequence past the keys in its table, if the database does not do so itself. */
  catchUpSerial?(entity: Entity): Sql;
  /**
   * Statements that limit the time of a regex. `set` applies the limit to the rest of the transaction and returns the
   * previous limit, which `restore` takes as its parameter.
   */
  readonly regexTimeLimit?: { readonly set: string; readonly restore: string };

  /** Where the driver cannot interrupt a statement: a condition that is true, but fails once the time is up. */
  readonly timeCheck?: Sql;

  /** Classifies a driver's error, if the request caused it or it is transient. */
  classifyError(error: unknown, table: string): Reason | TransientFailure | "too-costly" | undefined;
}
