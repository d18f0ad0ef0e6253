// JSON fields are stored as subdocuments and arrays, which other programs can read and index.
import type { Binary, Document } from "mongodb";
import type { Json } from "../../core/mod.ts";
import { driver } from "./driver.ts";
import { isObjectId, OBJECT_ID } from "./object-id.ts";

/** MongoDB nests 100 levels, of which the document and the commands around a value take some. */
const MAX_DEPTH = 90;

/** A value that MongoDB cannot store. */
export class UnstorableError extends Error {}

/** The parts of a Valibot schema that say what lies within it. */
interface JsonShape {
  readonly type: string;
  readonly pipe?: readonly JsonShape[];
  readonly wrapped?: JsonShape;
  readonly options?: readonly unknown[];
  readonly item?: JsonShape;
  readonly entries?: Readonly<Record<string, JsonShape>>;
  readonly value?: JsonShape;
  readonly rest?: JsonShape;
  readonly metadata?: { readonly restmill?: { readonly type?: object } };
}

function isShape(value: unknown): value is JsonShape {
  return typeof value === "object" && value !== null && "type" in value;
}

/** A schema's parts, through its pipes, wrappers and unions. */
function partsOf(shape: unknown): JsonShape[] {
  if (!isShape(shape)) return [];
  if (shape.pipe) return shape.pipe.flatMap(partsOf);
  return [shape, ...[shape.wrapped, ...shape.options ?? []].flatMap(partsOf)];
}

/** The driver and the server take these keys for a DBRef, so they are stored after a full-width dollar sign. */
export function storedKey(key: string): string {
  return /^＄*\$(?:ref|id|db)$/.test(key) ? `＄${key}` : key;
}

function givenKey(key: string): string {
  return /^＄+\$(?:ref|id|db)$/.test(key) ? key.slice(1) : key;
}

/** The ObjectId or date that reads as this text, if there is one. */
export function typedFormOf(text: string): object | undefined {
  if (OBJECT_ID.test(text)) return new driver.ObjectId(text);
  const date = /^\d{4}-.{18}Z$/.test(text) ? new Date(text) : undefined;
  return date?.toJSON() === text ? date : undefined;
}

/**
 * A JSON value as BSON. Text becomes an ObjectId or a date where the schema says so. Text that stood for a BSON type in
 * the `previous` value gets that type back, so that a write does not turn another program's ids into strings.
 */
export function toBson(json: Json, schema: unknown, previous?: unknown): unknown {
  const typed = new Map<Json, unknown>();
  if (previous) fromBson(previous, typed);

  function convert(value: Json, parts: readonly JsonShape[], depth: number): unknown {
    if (depth > MAX_DEPTH) throw new UnstorableError(`MongoDB holds JSON that is nested at most ${MAX_DEPTH} deep`);
    if (typeof value === "string") return typed.get(value) ?? declaredFormOf(value, parts);
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) {
      const itemParts = parts.flatMap(({ item }) => partsOf(item));
      return value.map((item) => convert(item, itemParts, depth + 1));
    }
    // The driver gives a meaning to keys of an object such as `_bsontype`, but to none of a map.
    const members = new Map<string, unknown>();
    for (const [key, member] of Object.entries(value)) {
      if (member === undefined) continue;
      const memberParts = parts.flatMap((part) => partsOf(part.entries?.[key] ?? part.rest ?? part.value));
      members.set(storedKey(key), convert(member, memberParts, depth + 1));
    }
    return members;
  }
  return convert(json, partsOf(schema), 0);
}

function declaredFormOf(text: string, parts: readonly JsonShape[]): unknown {
  const isDeclared = OBJECT_ID.test(text)
    ? parts.some(({ metadata }) => isObjectId(metadata?.restmill?.type))
    : parts.some(({ type }) => type === "iso_timestamp");
  return isDeclared && typedFormOf(text) || text;
}

/** Any BSON value as JSON. A type that JSON lacks becomes text, and is added to `typed` under that text. */
export function fromBson(value: unknown, typed?: Map<Json, unknown>): Json {
  if (typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number") return Number.isFinite(value) ? value + 0 : null;
  if (typeof value !== "object" || value === null) return null;
  if (Array.isArray(value)) return value.map((item) => fromBson(item, typed));
  const entries = entriesOf(value);
  if (entries) return Object.fromEntries(entries.map(([key, member]) => [givenKey(key), fromBson(member, typed)]));
  const scalar = scalarOf(value);
  if (typeof scalar === "string") typed?.set(scalar, value);
  return scalar;
}

function entriesOf(value: object): [string, unknown][] | undefined {
  if (value instanceof Map) return [...value];
  if (Object.getPrototypeOf(value) === Object.prototype) return Object.entries(value);
  return bsonTypeOf(value) === "DBRef" ? Object.entries((value as Document).toJSON()) : undefined;
}

/** The name of a value's BSON class. A `Db` may be from another copy of the driver, so `instanceof` would not do. */
export function bsonTypeOf(value: unknown): string | undefined {
  return typeof value === "object" && value !== null ? Object.getPrototypeOf(value)?._bsontype : undefined;
}

function scalarOf(given: object): Json {
  if (given instanceof Date) return given.toJSON();
  const value: Document = given;
  switch (bsonTypeOf(value)) {
    case "Long":
    case "Decimal128": {
      const text = String(value);
      const isExact = Number.isSafeInteger(Number(text)) && !text.includes(".") || text.replace(/\D/g, "").length <= 15;
      return isExact ? fromBson(Number(text)) : text;
    }
    case "Binary":
      return value.sub_type === 4 && value.length() === 16
        ? value.toUUID().toHexString()
        : (given as Binary).toString("base64");
    case "BSONRegExp":
      return `/${value.pattern}/${value.options}`;
    case "ObjectId":
    case "Timestamp":
      return String(value);
    default:
      return JSON.stringify(value);
  }
}
