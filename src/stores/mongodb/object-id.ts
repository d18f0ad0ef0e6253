import * as v from "valibot";
import type { Marked } from "../../core/mod.ts";

/** The one spelling of an ObjectId as text. */
export const OBJECT_ID: RegExp = /^[\da-f]{24}$/;

const TYPE = { kind: "text", objectId: true } as const;

/**
 * An ObjectId, which is 24 hexadecimal digits in code and on the wire. As a model's key, it is generated for a new row
 * that has none. Any other database stores it as text.
 */
export function objectId(): Marked<
  v.GenericSchema<string>,
  { readonly type: { readonly kind: "text" }; readonly keyDefault: () => string }
> {
  const digits = v.pipe(
    v.string(),
    v.regex(/^[\da-fA-F]{24}$/, ({ received }) => `Expected an ObjectId but received ${received}`),
    v.toLowerCase(),
  );
  const schema: v.GenericSchema<string> = digits;
  return v.pipe(schema, v.metadata({ restmill: { type: TYPE, keyDefault: newObjectId } }));
}

/** Whether a type is that of {@link objectId}. */
export function isObjectId(type: object | undefined): boolean {
  return type !== undefined && "objectId" in type;
}

let processPart: string | undefined;
let counter = 0;

/** The seconds since 1970, five random bytes for this process, and a counter, so that later ids sort later. */
function newObjectId(): string {
  const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, "0");
  processPart ??= Array.from(crypto.getRandomValues(new Uint8Array(5)), (byte) => hex(byte, 2)).join("");
  counter = (counter + 1) % 0x1000000;
  return hex(Math.floor(Date.now() / 1000), 8) + processPart + hex(counter, 6);
}
