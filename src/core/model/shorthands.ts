import * as v from "valibot";
import { BOOLEAN_FORMS, type BooleanForm, type Json, type TimestampForm, type TimestampType } from "./field-type.ts";
import type { StandardInput, StandardOutput, StandardSchema } from "../support/standard-schema.ts";
import { asValibot } from "./foreign-schema.ts";
import { type Mark, mark, type Marks } from "./marks.ts";
import { ISO_FORM, now } from "./timestamps.ts";
import { wideInteger } from "./values.ts";
import { A_BOOLEAN, oneOf } from "../support/config-errors.ts";

/** Any Valibot schema, with or without async checks. */
export type AnySchema = v.GenericSchema | v.GenericSchemaAsync;

/** A schema followed by restmill's metadata. */
export type Marked<Schema extends v.GenericSchema, Metadata> = v.SchemaWithPipe<
  readonly [Schema, Mark<v.InferOutput<Schema>, Metadata>]
>;

/** Only an alias that is not exported can be spelled out in the declaration of a model that a user exports. */
type Typed<Kind> = {
  readonly type: { readonly kind: Kind };
};

type DateSchema = v.DateSchema<undefined>;
type Stamp<When> = Marked<
  v.OptionalSchema<DateSchema, () => Date>,
  { readonly generated: When; readonly policy: "readOnly" }
>;

/** The options of {@link timestamp}, {@link createdAt} and {@link updatedAt}. */
export interface TimestampOptions {
  /**
   * The form that a SQLite or D1 column holds, such as `"YYYY-MM-DD HH:mm:ss"`. On every database, a value that is
   * finer than the form is refused. The default is ISO 8601 with milliseconds.
   */
  readonly storedAs?: TimestampForm;
  /** Whether such a column also holds other forms. Its values are then compared as instants, which no index serves. */
  readonly mixed?: boolean;
  /** Accepts up to this many decimals of a second, where `storedAs` has fewer. Only a value that has them gets them. */
  readonly precision?: 1 | 2 | 3 | 4 | 5 | 6;
  /** Leaves out a fraction of zero, as Django and Rails do. */
  readonly omitZeroFraction?: boolean;
}

/** The options of {@link boolean}. */
export interface BooleanOptions {
  /** How a SQLite or D1 column spells true and false, such as `"t/f"`. The default is `"1/0"`. */
  readonly storedAs?: BooleanForm;
  /** Whether such a column also holds other spellings. They are then compared by meaning, which no index serves. */
  readonly mixed?: boolean;
}

/** An integer key that the database counts up from 1. Callers cannot write it. */
export function serial(): Marked<
  v.NumberSchema<undefined>,
  { readonly primary: true; readonly generated: "serial"; readonly policy: "readOnly" }
> {
  return marked(v.number(), { primary: true, generated: "serial", policy: "readOnly", type: { kind: "integer" } });
}

/** A 64-bit integer: a number within the safe range and a string beyond, in code and on the wire. */
export function int64(): Marked<v.GenericSchema<number | string>, Typed<"integer">> {
  const wireSchema = (): v.GenericSchema<number | string> => v.union([v.number(), v.string()]);
  return marked(wireSchema(), { type: { kind: "integer", wide: true, wireSchema, toWide: wideInteger } });
}

/** A UUID, made at random when none is given. Add `readOnly()` to stop callers from choosing it. */
export function uuid(): v.OptionalSchema<
  v.SchemaWithPipe<readonly [v.StringSchema<undefined>, v.UuidAction<string, undefined>]>,
  () => string
> {
  return v.optional(v.pipe(v.string(), v.uuid()), (): string => crypto.randomUUID());
}

/** Any UUID that Postgres can hold. Valibot's `v.uuid()` refuses those that have no version, as seed data often does. */
export function anyUuid(): Marked<v.GenericSchema<string>, Typed<"uuid">> {
  const shape = /^[\da-fA-F]{8}(?:-[\da-fA-F]{4}){3}-[\da-fA-F]{12}$/;
  return marked(v.pipe(v.string(), v.regex(shape, ({ received }) => `Expected a UUID but received ${received}`)), {
    type: { kind: "uuid" },
  });
}

/** True or false, in a SQLite or D1 column that spells them in its own way. For any other, `v.boolean()` will do. */
export function boolean(options?: BooleanOptions): Marked<v.BooleanSchema<undefined>, Typed<"boolean">> {
  const { storedAs = "1/0", mixed } = options ?? {};
  const words = storedAs === "1/0" ? undefined : String(storedAs).split("/");
  const knownOptions = { storedAs: oneOf(...BOOLEAN_FORMS), mixed: A_BOOLEAN };
  return marked(v.boolean(), { type: { kind: "boolean", words, mixed }, options, knownOptions });
}

/**
 * An instant: a `Date` in code, ISO 8601 in UTC on the wire. If the stored form has microseconds, they survive a round
 * trip through `api.models`, although a `Date` does not show them.
 */
export function timestamp(options?: TimestampOptions): Marked<DateSchema, Typed<"timestamp">> {
  return marked(v.date(), { type: timestampType(options), options });
}

/** A timestamp that defaults to the current time. Callers may write it, and PUT does not reset it. */
export function defaultNow(
  options?: TimestampOptions,
): Marked<v.OptionalSchema<DateSchema, () => Date>, Typed<"timestamp">> {
  const type = timestampType(options);
  return marked(v.optional(v.date(), (): Date => now(type.form)), { type, options, keptByPut: true });
}

/** The time at which the row was created. Callers cannot write it. */
export function createdAt(options?: TimestampOptions): Stamp<"created"> {
  return stamp("created", options);
}

/** The time at which the row was last written. Callers cannot write it. */
export function updatedAt(options?: TimestampOptions): Stamp<"updated"> {
  return stamp("updated", options);
}

/** Any JSON value. */
export function json(): Marked<v.GenericSchema<NonNullable<Json>>, Typed<"json">>;
/** A JSON value that fits a schema. */
export function json<const Schema extends v.GenericSchema>(schema: Schema): Marked<Schema, Typed<"json">>;
/** A JSON value that fits a schema with async checks. */
export function json<const Schema extends v.GenericSchemaAsync>(
  schema: Schema,
): v.SchemaWithPipeAsync<readonly [Schema, Mark<v.InferOutput<Schema>, Typed<"json">>]>;
/** A JSON value that fits any other Standard Schema, such as one of Zod or ArkType. */
export function json<const Schema extends StandardSchema>(
  schema: Schema,
): Marked<v.GenericSchema<StandardInput<Schema>, StandardOutput<Schema>>, Typed<"json">>;
export function json(given: AnySchema | StandardSchema = v.unknown()): unknown {
  const schema = "~run" in given ? given : asValibot(given);
  const metadata = mark({ type: { kind: "json" } });
  return schema.async ? v.pipeAsync(schema, metadata) : v.pipe(schema, metadata);
}

/** Binary data: a `Uint8Array` in code, base64 on the wire. */
export function bytes(): Marked<v.GenericSchema<Uint8Array>, Typed<"bytes">> {
  return marked(v.instance(Uint8Array), { type: { kind: "bytes" } });
}

function stamp<const When extends "created" | "updated">(generated: When, options?: TimestampOptions): Stamp<When> {
  const type = timestampType(options);
  return marked(v.optional(v.date(), (): Date => now(type.form)), { generated, policy: "readOnly", type, options });
}

function timestampType(options?: TimestampOptions): TimestampType {
  const { storedAs, precision, omitZeroFraction } = options ?? {};
  const form = storedAs ?? ISO_FORM;
  const varying = { ...precision && { precision }, ...omitZeroFraction && { omitZeroFraction } };
  // Where values differ in length, a Z sorts after the digits of a later time.
  const mixed = options?.mixed || ((precision || omitZeroFraction) && String(form).endsWith("Z"));
  return { kind: "timestamp", form, asDate: true, ...varying, ...mixed && { mixed: true } };
}

/** A schema followed by a mark. */
export function marked<Schema extends v.GenericSchema, const Metadata extends Marks>(
  schema: Schema,
  metadata: Metadata,
): Marked<Schema, Metadata> {
  return v.pipe(schema, mark(metadata));
}
