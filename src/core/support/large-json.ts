import { toJson } from "./json.ts";
import { PIECE } from "./pieces.ts";
import { fingerprint } from "./text.ts";

/** JSON of up to about this many characters is written as one text. */
const MAX_UNSPLIT_LENGTH = 2_000_000;
/** The hash of a part is kept where its JSON is longer than this. */
const MIN_CACHED_LENGTH = 1000;
/** Deeper values are left to `JSON.stringify`, which also detects cycles. */
const MAX_DEPTH = 32;

const OMITTED_TYPES = ["undefined", "function", "symbol"];

/** Whether a value's JSON is too long to be held as one text. That can be far more than the value itself takes. */
export function isLargeJson(value: unknown): boolean {
  return roomAfter(value, MAX_UNSPLIT_LENGTH, 0) < 0;
}

function isContainer(value: unknown, depth: number): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && depth < MAX_DEPTH && !("toJSON" in value) &&
    !ArrayBuffer.isView(value);
}

/** About how many characters are left of `room` after a value. It stops looking once there are none. */
function roomAfter(value: unknown, room: number, depth: number): number {
  if (!isContainer(value, depth)) return room - (typeof value === "string" ? value.length : 8);
  if (Array.isArray(value)) {
    for (let i = 0; i < value.length && room >= 0; i++) room = roomAfter(value[i], room - 4, depth + 1);
    return room;
  }
  for (const key in value) {
    const member = value[key];
    room -= key.length + 4;
    if (typeof member === "object") room = roomAfter(member, room, depth + 1);
    else room -= typeof member === "string" ? member.length : 8;
    if (room < 0) break;
  }
  return room;
}

function isSplit(value: unknown, depth: number): value is Record<string, unknown> {
  return isContainer(value, depth) && roomAfter(value, PIECE, depth) < 0;
}

/** The text of `JSON.stringify`, in parts. */
export function* jsonParts(value: unknown, depth = 0): Generator<string> {
  if (!isSplit(value, depth)) return yield JSON.stringify(value) ?? "null";
  const isList = Array.isArray(value);
  let comma = "";
  yield isList ? "[" : "{";
  for (const key of isList ? value.keys() : Object.keys(value)) {
    const member = value[key];
    const name = isList ? comma : `${comma}${JSON.stringify(key)}:`;
    if (isSplit(member, depth + 1)) {
      yield name;
      yield* jsonParts(member, depth + 1);
    } else {
      const text = JSON.stringify(member) ?? (isList ? "null" : undefined);
      if (text === undefined) continue;
      yield name + text;
    }
    comma = ",";
  }
  yield isList ? "]" : "}";
}

/** What `JSON.parse(toJson(value))` gives. Of a large value it shares the strings, and makes no text of the whole. */
export function jsonCopy(value: unknown): unknown {
  if (!isLargeJson(value)) return JSON.parse(toJson(value));
  const copies = new Map<object, unknown>();
  function copy(part: unknown, depth: number): unknown {
    if (typeof part === "string") return part;
    if (!isContainer(part, depth)) return JSON.parse(toJson(part));
    const made = copies.get(part) ??
      (Array.isArray(part) ? Array.from(part, (item) => copy(item, depth + 1)) : Object.fromEntries(
        Object.entries(part).filter(([, member]) => !OMITTED_TYPES.includes(typeof member)).map((
          [key, member],
        ) => [key, copy(member, depth + 1)]),
      ));
    copies.set(part, made);
    return made;
  }
  return copy(value, 0);
}

/** A hash of a large value. An object that appears in it many times is hashed once. */
export function jsonFingerprint(value: unknown, known: Map<object, string> = new Map(), depth = 0): string {
  const found = typeof value === "object" && value !== null && known.get(value);
  if (found) return found;
  const text = isSplit(value, depth)
    ? Object.keys(value).reduce(
      (hash, key) => fingerprint(hash + key + jsonFingerprint(value[key], known, depth + 1)),
      String(Array.isArray(value)),
    )
    : JSON.stringify(value) ?? "";
  const hash = fingerprint(text);
  // Remembering each short value too would take more memory than the values do.
  if (isContainer(value, depth) && roomAfter(value, MIN_CACHED_LENGTH, depth) < 0) known.set(value, hash);
  return hash;
}
