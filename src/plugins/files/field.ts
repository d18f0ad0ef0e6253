import * as v from "valibot";
import type { Entity } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { inspect, isSchema, type SchemaPart } from "../../core/model/inspect.ts";
import { mark } from "../../core/model/marks.ts";
import type { Entries } from "../../core/model/row-types.ts";
import type { Marked } from "../../core/model/shorthands.ts";
import { ConfigErrors, type OptionCheck } from "../../core/support/config-errors.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { isTypePattern } from "./media-types.ts";

/** What a row says of its file. */
export type FileInfo = {
  /** The name that it was uploaded with. It is a caller's text, so never use it as a path. */
  name: string;
  /** Its media type, such as `image/png`. */
  type: string;
  /** Its length in bytes. */
  size: number;
};

/** The options of {@link file}. */
export interface FileOptions {
  /** The most bytes of a file. The default is 10,000,000. */
  readonly maxBytes?: number;
  /**
   * The allowed media types, such as `"application/pdf"` or `"image/*"`. The default is all.
   *
   * A file's first bytes must match its type for PNG, JPEG, GIF, WebP, AVIF, HEIC, BMP, TIFF, ICO, SVG, PDF, ZIP (with
   * Office, OpenDocument and EPUB files), gzip, MP4, QuickTime, WebM, Ogg, MP3, FLAC and WAV. Text must not start like
   * one of those binary formats. Other images, audio and video must not start like a page, a program or an archive.
   */
  readonly types?: readonly string[];
}

/** A field that holds a file. */
export interface FileField extends Required<FileOptions> {
  readonly entity: Entity;
  readonly field: Field;
  /** The hidden field that has the key of the bytes in the storage. */
  readonly keyField: Field;
  /** Its table and column, by which the table of files knows it. */
  readonly owner: string;
}

/** The check of an option that counts bytes, files or seconds. */
export const ONE_OR_MORE: OptionCheck = {
  expects: "a whole number, 1 or more",
  accepts: (value) => Number.isSafeInteger(value) && Number(value) > 0,
};

const TYPES: OptionCheck = {
  expects: 'a list of media types in lower case, such as ["image/*", "application/pdf"]',
  accepts: (value) => Array.isArray(value) && value.length > 0 && value.every(isTypePattern),
};

const KEY_SUFFIX = "StorageKey";

/** A value from any other write could point to bytes that are not there. */
function refused<Input>(): v.CheckAction<Input, string> {
  return v.check((_: Input) => false, "Only an upload can set a file; leave this field out");
}

/**
 * A field for one uploaded file. Its value is `{ name, type, size }` or null. The API needs the plugin `files()`.
 *
 * ```ts
 * const Ticket = model("Ticket", { id: serial(), scan: file({ maxBytes: 10_000_000, types: ["image/*"] }) });
 * ```
 */
export function file(options: FileOptions = {}): Marked<
  v.NullableSchema<v.GenericSchema<FileInfo>, undefined>,
  { readonly policy: "readOnly"; readonly plugins: { readonly files: FileOptions } }
> {
  ConfigErrors.requireOptions("file", options, { maxBytes: ONE_OR_MORE, types: TYPES });
  const info = v.object({ name: v.string(), type: v.string(), size: v.pipe(v.number(), v.integer()) });
  const uploaded: v.GenericSchema<FileInfo> = v.pipe(info, refused());
  return v.pipe(v.nullable(uploaded), mark({ policy: "readOnly", plugins: { files: options } }));
}

function optionsIn(parts: readonly SchemaPart[]): FileOptions | undefined {
  return parts.map(({ metadata }) => metadata?.restmill?.plugins?.files).find(isPlainObject);
}

/** The hidden field for the key of each of a model's files. */
export function keyEntries({ name: model, entries }: { readonly name: string; readonly entries: Entries }): Entries {
  return Object.fromEntries(
    Object.entries(entries).flatMap(([name, schema]) => {
      const found = isSchema(schema) ? inspect(schema) : undefined;
      if (!found || !optionsIn(found.parts)) return [];
      if (Object.hasOwn(entries, name + KEY_SUFFIX)) {
        throw new TypeError(`${model}.${name + KEY_SUFFIX}: the file ${name} needs this name; choose another`);
      }
      const column = (found.marks.findLast((marks) => marks.column)?.column ?? name) + KEY_SUFFIX;
      const key = v.nullable(v.pipe(v.string(), refused()));
      return [[name + KEY_SUFFIX, v.pipe(key, mark({ policy: "serverOnly", indexed: true, column }))]];
    }),
  );
}

/** A model's file fields. */
export function fileFieldsOf(entity: Entity): FileField[] {
  return [...entity.fields.values()].flatMap((field) => {
    const options = optionsIn(field.parts);
    const keyField = entity.fields.get(field.name + KEY_SUFFIX);
    if (!options || !keyField) return [];
    const { maxBytes = 10_000_000, types = ["*/*"] } = options;
    const owner = [entity.schema, entity.table, field.column].filter(Boolean).join(".");
    return [{ entity, field, keyField, owner, maxBytes, types }];
  });
}

/** What keeps a file field from working, and how to fix it. */
export function problemWith({ entity, field }: FileField): string | undefined {
  if (entity.key.length === 0) return "its model has no key, so no path leads to its file; give the model one";
  if (!field.nullable || field.sqlDefault !== undefined) {
    return "a new row has no file, so it must take null and have no default; use file() as it is";
  }
  const isMarkedAgain = field.parts.filter(({ metadata }) => metadata?.restmill?.policy).length > 1;
  return isMarkedAgain ? "callers upload it; remove readOnly(), and give it a rule in access.fields" : undefined;
}
