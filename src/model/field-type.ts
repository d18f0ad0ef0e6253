import type { TimestampForm } from "./timestamps.ts";

/** Any value that JSON can hold. */
export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/**
 * A field's value in its one canonical, JSON-safe spelling: what the wire, cursors and the Store all use.
 * Only application code sees the rich forms (`Date`, `bigint`, `Uint8Array`).
 */
export type Plain = Json;

/** What a field holds, whatever the database. */
export type FieldType =
  | { readonly kind: "text" | "integer"; readonly options?: readonly (string | number)[] }
  | { readonly kind: "number" | "bigint" | "boolean" | "date" | "uuid" | "json" | "bytes" }
  | DecimalType
  | TimestampType;

/** An exact number with a fixed count of digits after the point. */
export interface DecimalType {
  readonly kind: "decimal";
  readonly precision: number;
  readonly scale: number;
}

/** An instant. */
export interface TimestampType {
  readonly kind: "timestamp";
  readonly form: TimestampForm;
  /** Whether application code sees a `Date`, and not the ISO text. */
  readonly asDate: boolean;
}

/** The most digits that a double holds exactly. */
export const SAFE_DIGITS = 15;

/** Whether a type is a decimal too long for a double, which is therefore kept as text. */
export function isLongDecimal(type: FieldType): boolean {
  return type.kind === "decimal" && type.precision > SAFE_DIGITS;
}

/** Whether a type can be summed. */
export function isNumeric({ kind }: FieldType): boolean {
  return kind === "integer" || kind === "number" || kind === "bigint" || kind === "decimal";
}

/** A value that its field's type cannot hold. The message is for the caller. */
export class ValueError extends Error {}
