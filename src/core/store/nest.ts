import type { Plain } from "../model/field-type.ts";
import { isPlainObject } from "../support/objects.ts";
import type { Row } from "./store.ts";

/** Puts a value into a row at the end of some keys, and adds the objects on the way. */
export function setNested(row: Row, [key, ...rest]: readonly string[], value: Plain): void {
  let inner = value;
  if (rest.length > 0) {
    const present = Object.hasOwn(row, key) ? row[key] : undefined;
    setNested(inner = isPlainObject(present) ? present : {}, rest, value);
  }
  // A key may be a caller's, and an assignment to `__proto__` would set the prototype.
  Object.defineProperty(row, key, { value: inner, enumerable: true, writable: true, configurable: true });
}
