import type { Dialect, RawBuilder } from "kysely";
import type { Entity } from "../../../core/model/entity.ts";
import type { FieldType, Plain } from "../../../core/model/field-type.ts";
import type { TextMatch } from "../../../core/query/filter.ts";
import type { Pattern } from "../../../core/query/regex/parse.ts";
import type { Reason } from "../../../core/store/failure.ts";
import type { ByteLimited, LimitedSql } from "./byte-limit.ts";
import type { Scope } from "./scope.ts";

/** A piece of SQL. Kysely's template binds whatever else is put into it, so a value can never become SQL. */
export type Sql = RawBuilder<unknown>;

/** Makes a parameter from part of a request, anew for each request of the same shape. */
export type Bind<Part> = (read: (part: Part) => unknown) => Sql;

/** Bound rows as a table. */
export interface Unpacked {
  readonly from: Sql;
  /** A row's number, from 1. */
  readonly number: Sql;
  readonly cells: readonly Sql[];
}

/** A failure that may pass. The database refused, or gave up at a time limit; or it is not known what it did. */
export type TransientFailure = "busy" | "deadlock" | "read-only" | "late" | "lost";

/** The SQL for a database in which several transactions can write at once. */
export interface Concurrency {
  /** A statement that takes an entity's locks with these numbers, in order, until the transaction ends. */
  advisoryLocks(entity: Entity, bind: Bind<readonly number[]>): Sql;
  /** A condition for an upsert's update, which is always true and notes that the update was reached. */
  readonly noteUpdate: Sql;
  /** A statement that gives a row if there is such a note, and removes the note. */
  readonly takeNote: Sql;
}

/** How one family of databases holds each type of field. */
export interface Codec {
  /** A value to bind. Not called for null. */
  encode(type: FieldType, value: Plain): unknown;
  /** A bound value as the expression that compares with a column of the type, or is stored in it. */
  typed(type: FieldType, parameter: Sql): Sql;
  /** A column as filters, sorts and results see it. Most are seen as they are. */
  seen(type: FieldType, column: Sql): Sql;
  /** The type of what {@link seen} gives, by which the values to compare with it are bound. */
  seenType(type: FieldType): FieldType;
  /** What an update sets a column to. Where others spell a value in their own way, sending it back leaves it so. */
  overwrite(type: FieldType, column: Sql, value: Sql): Sql;
  /** A column as it is selected, so that no driver can round it. */
  output(type: FieldType, column: Sql): Sql;
  /** Reads what {@link output} selects. Not called for null. */
  decoder(type: FieldType): (stored: unknown) => Plain;
  /** The same for a cursor: a value that would not be bound as it is stored becomes a `Misfit`. */
  position(type: FieldType, stored: unknown, storage?: unknown): Plain;
  /** Where a column can hold any type: the name of a value's own, which {@link position} is given. */
  storage?(value: Sql): Sql;
  /** An expression whose order is that of the values. */
  ordered(type: FieldType, value: Sql): Sql;
  /** A value to bind in a user's own query, where the column is not known. */
  encodeLoose(value: unknown): unknown;
  /** Reads a column as the driver gives it to a user's own query. Not called for null. */
  decodeLoose(type: FieldType, value: unknown): Plain;
}

/** Everything in which the SQL of one family of databases differs from that of another. */
export interface SqlDialect extends Codec {
  readonly kysely: Pick<Dialect, "createAdapter" | "createQueryCompiler" | "createIntrospector">;
  /** What comes before a parameter's number. */
  readonly placeholder: "$" | "?";
  /** The statement that starts a transaction which will write. */
  readonly begin: string;
  /** Whether the planner can start a join from either side of an `exists`. */
  readonly reordersExists: boolean;
  /** Whether a driver would round a 64-bit integer that is not selected as text. */
  readonly roundsLargeIntegers: boolean;
  /** The most parameters that a statement may have. */
  readonly maxParameters: number;

  /** What ends a select whose rows others must not change until the transaction ends. */
  readonly lock: Sql;
  /** The same, where they must only stay and keep their keys. */
  readonly keep: Sql;
  /** Set where several transactions can write at once. */
  readonly concurrency?: Concurrency;

  /** A value with its type spelled out, for where no column lends it one. */
  standalone(type: FieldType, value: Sql): Sql;
  /** Any number of rows, bound as one parameter. */
  unpack(types: readonly FieldType[], alias: Sql, bind: Bind<readonly (readonly Plain[])[]>): Unpacked;
  /** Text that changes whenever one of the columns does. */
  snapshot(columns: readonly Sql[]): Sql;
  /** A select, or a write with `returning`, that fails where its rows hold too many bytes. */
  limitBytes(scope: Scope, statement: ByteLimited): LimitedSql;
  /** A number with another added, as exactly as the type holds it. It is null where the value is not a number. */
  add(type: FieldType, value: Sql, amount: Sql): Sql;
  /** The type of a JSON value, such as `'array'`. It is `'null'` for either null, and null for what is not JSON. */
  jsonType(json: Sql): Sql;
  /** A list as JSON text, whatever type holds it. */
  toJson(type: FieldType, list: Sql): Sql;
  /** The way back. */
  fromJson(type: FieldType, json: Sql): Sql;
  /** A JSON array without the items that are in another. Items are compared by value, with keys in any order. */
  without(array: Sql, items: Sql): Sql;
  /** A select as it is put inside an expression. */
  subquery(select: Sql): Sql;
  /** Whether the values are one of the rows of a list of any length, with no more parameters than values. */
  within(types: readonly FieldType[], values: readonly Sql[], bind: Bind<readonly (readonly Plain[])[]>): Sql;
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
  /** Where other transactions write at the same time: whether this one has written a table's row. */
  isOwnRow?(table: Sql): Sql;
  /** Where a serial can refuse a given key: what makes an insert take it. */
  readonly overrideSerial?: Sql;
  /** Where the database does not do it unasked: a statement that moves a serial past the keys that were given. */
  catchUpSerial?(entity: Entity): Sql;
  /**
   * Where a regex needs it: a statement that limits the time of the rest of the transaction and gives the limit that
   * it replaces, and one that takes that limit and puts it back.
   */
  readonly regexTimeLimit?: { readonly set: string; readonly restore: string };

  /** What a driver's error means, where it is the request's fault or a passing one. */
  explain(error: unknown, table: string): Reason | TransientFailure | "too-costly" | undefined;
}
