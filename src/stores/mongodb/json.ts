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

/** The driver and the server give these keys a meaning, so they are stored after a full-width dollar sign. */
const RESERVED_KEY = /^＄*(?:\$(?:ref|id|db)|_bsontype)$/;

/** A key of a JSON object as it is stored. */
export function storedKey(key: string): string {
  return RESERVED_KEY.test(key) ? `＄${key}` : key;
}

function givenKey(key: string): string {
  return RESERVED_KEY.test(key) ? key.replace(/^＄/, "") : key;
}

/** The ObjectId or date that reads as this text, if there is one. */
export function typedFormOf(text: string): object | undefined {
  if (OBJECT_ID.test(text)) return new driver.ObjectId(text);
  const date = /^\d{4}-.{18}Z$/.test(text) ? new Date(text) : undefined;
  return date?.toJSON() === text ? date : undefined;
}

/**
 * A JSON value as BSON. Text becomes an ObjectId or a date where the schema says so, or where the `previous` value had
 * one. What has not changed keeps its BSON type, so that a write does not turn another program's ids into strings.
 */
export function toBson(json: Json, schema: unknown, previous?: unknown): unknown {
  return convert(json, partsOf(schema), previous, 0);
}

function convert(value: Json, parts: readonly JsonShape[], previous: unknown, depth: number): unknown {
  if (depth > MAX_DEPTH) throw new UnstorableError(`MongoDB holds JSON that is nested at most ${MAX_DEPTH} deep`);
  const hadOwnType = bsonTypeOf(previous) !== undefined || previous instanceof Date;
  if (hadOwnType && JSON.stringify(fromBson(previous)) === JSON.stringify(value)) return previous;
  if (typeof value === "string") return isTyped(value, parts, previous) && typedFormOf(value) || value;
  if (typeof value !== "object" || value === null) return value;

  if (Array.isArray(value)) {
    const itemParts = parts.flatMap(({ item }) => partsOf(item));
    const items: unknown[] = Array.isArray(previous) ? previous : [];
    const byText = new Map(items.map((item) => [JSON.stringify(fromBson(item)), item]));
    // An item may have moved. A new one is likely to have the types of the one in its place, or of the last.
    const previousOf = (item: Json, i: number): unknown =>
      items.length === 0 ? undefined : byText.get(JSON.stringify(item)) ?? items[i] ?? items.at(-1);
    return value.map((item, i) => convert(item, itemParts, previousOf(item, i), depth + 1));
  }
  const members = new Map(isSubdocument(previous) ? Object.entries(previous) : []);
  return Object.fromEntries(
    Object.entries(value).filter(([, member]) => member !== undefined).map(([key, member]) => {
      const memberParts = parts.flatMap((part) => partsOf(part.entries?.[key] ?? part.rest ?? part.value));
      return [storedKey(key), convert(member, memberParts, members.get(storedKey(key)), depth + 1)];
    }),
  );
}

function isTyped(text: string, parts: readonly JsonShape[], previous: unknown): boolean {
  if (!OBJECT_ID.test(text)) return previous instanceof Date || parts.some(({ type }) => type === "iso_timestamp");
  return bsonTypeOf(previous) === "ObjectId" || parts.some(({ metadata }) => isObjectId(metadata?.restmill?.type));
}

/** Any BSON value as JSON. Most types that JSON lacks become text. */
export function fromBson(value: unknown): Json {
  if (typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number") return Number.isFinite(value) ? value + 0 : null;
  if (typeof value !== "object" || value === null) return null;
  if (Array.isArray(value)) return value.map(fromBson);
  if (!isSubdocument(value)) return fromOwnType(value);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [givenKey(key), fromBson(member)]));
}

/** Whether a stored value is an object of members, and not of a BSON type such as a date. */
export function isSubdocument(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** The name of a value's BSON class. A `Db` may be from another copy of the driver, so `instanceof` would not do. */
export function bsonTypeOf(value: unknown): string | undefined {
  return typeof value === "object" && value !== null ? Object.getPrototypeOf(value)?._bsontype : undefined;
}

function fromOwnType(given: object): Json {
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
    case "DBRef":
      return fromBson(value.toJSON());
    case "BSONRegExp":
      return `/${value.pattern}/${value.options}`;
    case "ObjectId":
    case "Timestamp":
      return String(value);
    default:
      return JSON.stringify(value);
  }
}
