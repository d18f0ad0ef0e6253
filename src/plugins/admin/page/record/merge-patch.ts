import { isPlainObject } from "../../../../core/support/objects.ts";
import type { PageRow } from "../models.ts";

const LONG_NUMBER = /[\d.]{16}/;

/**
 * The changes to a row as a JSON merge patch, where they need to be one and can. A stored number that is too long for
 * JavaScript comes rounded or as a string, so writing a whole JSON value back would alter it.
 */
export function mergePatchFor(row: PageRow, changes: PageRow): object | undefined {
  // A patch cannot set a member to null, as null removes it.
  let setsNull = false;
  function difference(before: unknown, after: unknown): unknown {
    if (!isPlainObject(after)) return after ?? null;
    const old = new Map(isPlainObject(before) ? Object.entries(before) : []);
    const now = new Map(Object.entries(after));
    const changed = [...new Set([...old.keys(), ...now.keys()])]
      .filter((key) => JSON.stringify(old.get(key)) !== JSON.stringify(now.get(key)));
    setsNull ||= changed.some((key) => now.get(key) === null);
    return Object.fromEntries(changed.map((key) => [key, difference(old.get(key), now.get(key))]));
  }
  const names = Object.keys(changes);
  if (!names.some((name) => isPlainObject(row[name]) && LONG_NUMBER.test(JSON.stringify(row[name])))) return undefined;
  const patch = Object.fromEntries(names.map((name) => [name, difference(row[name], changes[name])]));
  return setsNull ? undefined : patch;
}

/** A number that is sent back within a JSON value, and that may have come rounded or as a string. */
export function resentLongNumber(row: PageRow, sent: object): unknown {
  return Object.entries(sent).flatMap(([name, value]) => {
    const before = new Set(typeof row[name] === "object" ? longNumbersIn(row[name]) : []);
    return longNumbersIn(value).filter((number) => before.has(number));
  })[0];
}

function longNumbersIn(value: unknown): unknown[] {
  if (typeof value === "object") return Object.values(value ?? {}).flatMap(longNumbersIn);
  const isLong = typeof value === "number"
    ? Math.abs(value) > Number.MAX_SAFE_INTEGER
    : /^-?[\d.]{16,}$/.test(String(value));
  return isLong ? [value] : [];
}
