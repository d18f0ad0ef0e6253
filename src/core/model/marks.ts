import * as v from "valibot";
import type { OptionCheck } from "../support/config-errors.ts";
import { show } from "../support/text.ts";
import type { FieldType } from "./field-type.ts";

/** Who may read and write a field over HTTP. */
export type FieldPolicy = "readOnly" | "writeOnly" | "serverOnly";

/** The metadata that restmill's actions attach to a field. */
export interface Marks {
  readonly primary?: true;
  readonly unique?: true;
  readonly uniqueOptions?: UniqueOptions;
  readonly indexed?: true;
  readonly immutable?: true;
  readonly column?: string;
  readonly policy?: FieldPolicy;
  /** How the value is generated: auto-increment, a computed column, or the time of creation or last update. */
  readonly generated?: "serial" | "sequence" | "computed" | "created" | "updated";
  /** For a sequence: the field for each of whose values it counts from 1. */
  readonly per?: string;
  /** @internal For a sequence: the code that `sequence` brings with it. */
  readonly numbering?: object;
  /** The column's default in SQL. It is empty if the database has a default that SQL cannot express. */
  readonly sqlDefault?: string;
  readonly sqlType?: string;
  /** The type, if it cannot be inferred from the schema. */
  readonly type?: FieldType;
  /** Whether its default is only for new rows, so that PUT does not reset it. */
  readonly keptByPut?: true;
  /** The default of a field that is its model's whole key. A reference to such a key has none. */
  readonly keyDefault?: () => unknown;
  /** The query parameter of a plugin that applies to this field. The types of filters then have it. */
  readonly parameter?: string;
  /** What plugins' field helpers were given, by the name of the plugin. */
  readonly plugins?: Readonly<Record<string, unknown>>;
  /** What a shorthand was given, kept for `createApi` to check. */
  readonly options?: unknown;
  /** @internal The checks of those options, unless they are a timestamp's. */
  readonly knownOptions?: Readonly<Record<string, OptionCheck>>;
  /** @internal Describes what is wrong with the mark on a field, if anything is. */
  misuse?(field: MarkedField): string | undefined;
}

/** What a mark's own check sees of its field. */
interface MarkedField {
  readonly type: FieldType;
  readonly default: unknown;
}

/** A Valibot metadata action that restmill reads. */
export type Mark<Input, Metadata> = v.MetadataAction<Input, { readonly restmill: Metadata }>;

/** Makes a metadata action that restmill reads. */
export function mark<Input, const Metadata extends Marks>(metadata: Metadata): Mark<Input, Metadata> {
  return v.metadata({ restmill: metadata });
}

/** Makes a field the model's key. On several fields it makes a composite key, in their order. */
export function primary<Input>(): Mark<Input, { readonly primary: true }> {
  return mark({ primary: true });
}

/** Which rows count as having the same value. */
export interface UniqueOptions {
  /** Whether texts that differ only in the case of ASCII letters are the same. */
  readonly ignoreCase?: boolean;
  /** Whether a soft-deleted row gives up its value. */
  readonly ignoreDeleted?: boolean;
}

/** No two rows may hold the same value in this field. Any number may hold null. */
export function unique<Input>(options?: UniqueOptions): Mark<Input, { readonly unique: true }> {
  return mark({ unique: true, ...options !== undefined && { uniqueOptions: options } });
}

/** Gives a field an index, for filters and sorts on it. */
export function indexed<Input>(): Mark<Input, { readonly indexed: true }> {
  return mark({ indexed: true });
}

/** Names a field's column, where that is not the field's own name. */
export function column<Input, const Name extends string>(name: Name): Mark<Input, { readonly column: Name }> {
  return mark({ column: name });
}

/** A new row takes any value for this field. An update may repeat that value, and is a 400 with any other. */
export function immutable<Input>(): Mark<Input, { readonly immutable: true }> {
  return mark({ immutable: true });
}

/** Callers read this field. A value that they send for it is dropped. */
export function readOnly<Input>(): Mark<Input, { readonly policy: "readOnly" }> {
  return mark({ policy: "readOnly" });
}

/** Callers write this field, and can neither read it nor filter or sort by it. */
export function writeOnly<Input>(): Mark<Input, { readonly policy: "writeOnly" }> {
  return mark({ policy: "writeOnly" });
}

/** To callers this field does not exist. Only trusted code reads and writes it. */
export function serverOnly<Input>(): Mark<Input, { readonly policy: "serverOnly" }> {
  return mark({ policy: "serverOnly" });
}

/**
 * The database gives this field its value where a new row has none. `expression` is the column's default in SQL, to
 * which PUT resets the field. Without it, PUT leaves the field alone.
 */
export function sqlDefault<Input>(expression = ""): Mark<Input, { readonly sqlDefault: string }> {
  return mark({
    sqlDefault: expression,
    misuse: (field: MarkedField) =>
      typeof expression === "string" ? secondDefault(field) : `sqlDefault() takes SQL as text, not ${show(expression)}`,
  });
}

/** The database computes this field, as for a generated column. It cannot be written. */
export function computed<Input>(): Mark<Input, { readonly generated: "computed"; readonly policy: "readOnly" }> {
  return mark({ generated: "computed", policy: "readOnly", misuse: secondDefault });
}

/**
 * Names the Postgres type of a field's column, such as an enum, `"jsonb"` or `"text[]"`. SQLite and D1 ignore it. Use
 * `v.array()` for an array column, and `v.string()` for a type that has no matching field type.
 */
export function sqlType<Input>(name: string): Mark<Input, { readonly sqlType: string }> {
  return mark({
    sqlType: name,
    misuse: ({ type }: MarkedField) =>
      type.native?.endsWith("[]") && !type.items ? "an array column takes v.array() of its items' schema" : undefined,
  });
}

function secondDefault(field: MarkedField): string | undefined {
  if (field.default === undefined) return undefined;
  return "the database gives it a value, so it cannot also have a default of its own; keep one";
}
