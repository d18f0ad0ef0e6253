import type { GenericSchema } from "valibot";

/** Any value that JSON can hold. */
export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/**
 * A field's value in its canonical, JSON-safe form, which responses, cursors and the Store all use. Only application
 * code sees the rich forms (`Date`, `bigint`, `Uint8Array`).
 */
export type Plain = Json;

/** What a field holds, whatever the database. */
export type FieldType =
  | Storage & { readonly kind: "text" | "integer"; readonly options?: readonly (string | number)[] }
  | Storage & { readonly kind: "number" | "bigint" | "date" | "uuid" | "json" | "bytes" }
  | BooleanType
  | DecimalType
  | TimestampType;

/** How a column that restmill did not create differs from one that it would. */
export interface Storage {
  /** Its type in Postgres. */
  readonly native?: string;
  /** For a Postgres array: the type of its items. */
  readonly items?: FieldType;
  /** For an integer: whether it takes all 64 bits. Its values are then text beyond the safe range. */
  readonly wide?: true;
  /** @internal For such an integer: the schema of its values in a response. */
  wireSchema?(): GenericSchema;
  /** @internal For such an integer: the plain form of a value that is not a number. */
  toWide?(value: unknown): Plain;
  /** Whether it may hold values of other types, as a SQLite column can. */
  readonly loose?: true;
}

/** How SQLite and D1 spell true and false. In each pair, false sorts first. */
export const BOOLEAN_FORMS = [
  "1/0",
  "t/f",
  "T/F",
  "true/false",
  "True/False",
  "TRUE/FALSE",
  "y/n",
  "Y/N",
] as const;

/** One of {@link BOOLEAN_FORMS}. */
export type BooleanForm = typeof BOOLEAN_FORMS[number];

/** True or false. */
export interface BooleanType extends Storage {
  readonly kind: "boolean";
  /** The words for true and false, where they are not 1 and 0. */
  readonly words?: readonly string[];
  /** Whether the column may also hold other forms than the one that is written. */
  readonly mixed?: boolean;
}

/**
 * An exact number with a fixed count of digits after the point. It carries its own checks, so that a bundle without a
 * decimal has none of them.
 */
export interface DecimalType extends Storage {
  readonly kind: "decimal";
  readonly precision: number;
  readonly scale: number;
  /** Set where each value has as many digits after the point as it was given. */
  readonly free?: true;
  /** @internal Describes a use of it that cannot work. `steps` are the types of its schema's parts. */
  misuse(steps: readonly string[]): string | undefined;
  /** @internal The plain form of a value, if the type keeps its values as text. Throws a `ValueError`. */
  toText(value: unknown): string | undefined;
  /** @internal Throws unless it holds a value without rounding it. */
  checkDigits(value: unknown): void;
}

type TimeOfDay = "HH:mm" | "HH:mm:ss" | "HH:mm:ss.SSS" | "HH:mm:ss.SSSSSS";

/** How SQLite and D1 store a timestamp: as UTC text of this pattern, or as seconds or milliseconds since 1970. */
export type TimestampForm =
  | "unix"
  | "unix-ms"
  | "YYYY-MM-DD"
  | `YYYY-MM-DD${" " | "T"}${TimeOfDay}${"" | "Z" | "+00:00" | " +00:00"}`;

/** An instant. */
export interface TimestampType extends Storage {
  readonly kind: "timestamp";
  readonly form: TimestampForm;
  /** Whether application code sees a `Date`, and not the ISO text. */
  readonly asDate: boolean;
  /** Whether the column may also hold other forms than the one that is written. */
  readonly mixed?: boolean;
  /** The decimals of a second that a value may have, where that is more than the form has. */
  readonly precision?: number;
  /** Whether a fraction of zero is left out. */
  readonly omitZeroFraction?: boolean;
}

/** The most digits that a double holds exactly. */
export const SAFE_DIGITS = 15;

/** Whether a type is a decimal too long for a double, which is therefore kept as text. */
export function isLongDecimal(type: FieldType): boolean {
  return type.kind === "decimal" && type.precision > SAFE_DIGITS;
}

/** The values of a picklist, in their declared order. Any other type has none. */
export function optionsOf(type: FieldType): readonly (string | number)[] {
  return "options" in type && type.options || [];
}

/** Whether a type can be summed. */
export function isNumeric({ kind }: FieldType): boolean {
  return kind === "integer" || kind === "number" || kind === "bigint" || kind === "decimal";
}

/** A value that its field's type cannot hold. The message is for the caller. */
export class ValueError extends Error {}

/** The message of a caught {@link ValueError}. Any other error is thrown again. */
export function reasonOf(error: unknown): string {
  if (error instanceof ValueError) return error.message;
  throw error;
}
