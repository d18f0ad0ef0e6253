import { toBase64 } from "./bytes.ts";
import { BadRequestError, messageOf, QueryLimitError, ValidationError } from "./errors.ts";
import { show } from "./text.ts";

/** Parses JSON from a caller. Refuses nesting past a depth, the key `__proto__`, and numbers that parsing rounds. */
export function parseJson(text: string, maxDepth: number): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const why = text.trim() === "" ? "it is empty" : messageOf(error).slice(0, 200);
    throw new BadRequestError(`Not valid JSON: ${why}`, { code: "INVALID_JSON" });
  }
  if (typeof value === "object" && value !== null) checkTree(value, [], maxDepth);
  if (/[\d.]{16}|\d[eE]-\d{3}/.test(text)) checkNumbers(text);
  return value;
}

/** Parses JSON that others stored. A number that parsing would round becomes a string. */
export function parseStored(text: string): unknown {
  if (!/[\d.]{16}/.test(text)) return JSON.parse(text);
  const tokens = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
  return JSON.parse(text.replace(tokens, (token) => token[0] !== '"' && losesPrecision(token) ? `"${token}"` : token));
}

/** A double can hold 2^60 exactly, but prints it with other digits. */
function losesPrecision(literal: string): boolean {
  const number = Number(literal);
  const isMisprinted = /^-?\d{16,}$/.test(literal) && digitsOf(literal) !== digitsOf(String(number));
  return isMisprinted || !Number.isFinite(number) || isRounded(literal);
}

function digitsOf(text: string): string {
  return /[1-9](?:\d*[1-9])?/.exec(text.replace(/[eE].*|\./g, ""))?.[0] ?? "";
}

/** JSON for a value that may hold a bigint or bytes, which become text as a model's fields do. */
export function toJson(value: unknown): string {
  return JSON.stringify(
    value,
    (_, item) => typeof item === "bigint" ? String(item) : item instanceof Uint8Array ? toBase64(item) : item,
  ) ?? "null";
}

/** A body that must be there. */
export function required(body: unknown): unknown {
  if (body !== undefined) return body;
  throw new BadRequestError("The body is empty; send JSON", { code: "INVALID_JSON" });
}

function checkTree(value: object, path: (string | number)[], maxDepth: number): void {
  if (path.length >= maxDepth) {
    throw new QueryLimitError(`The request is past the limit bodyDepth: at most ${maxDepth} levels of nesting in JSON`);
  }
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    if (key === "__proto__") {
      throw new ValidationError([{ path: [...path, key].join("."), message: "This key is not allowed" }]);
    }
    const item = (value as Record<string, unknown>)[key];
    if (typeof item !== "object" || item === null) continue;
    path.push(key);
    checkTree(item, path, maxDepth);
    path.pop();
  }
}

const ROUNDED = "\0rounded:";

function checkNumbers(text: string): void {
  let inString = false;
  for (const { 0: token, index } of text.matchAll(/\\.|"|-?\d[\d.eE+-]*/g)) {
    if (token === '"') inString = !inString;
    else if (!inString && isRounded(token)) {
      // Parsing again, with a marker in its place, finds the path.
      const marked = text.slice(0, index) + JSON.stringify(ROUNDED) + text.slice(index + token.length);
      const message = `The number ${show(token)} has more digits than a number holds; send it as a string`;
      throw new ValidationError([{ path: pathTo(JSON.parse(marked))?.join(".") ?? "", message }]);
    }
  }
}

/**
 * Whether reading a number loses digits and leaves what looks exact: an integer, or a short decimal. A fraction that
 * still has all the digits of a double is as near as a double can be, and passes.
 */
export function isRounded(literal: string): boolean {
  if (literal.length <= 15 && !/e/i.test(literal)) return false;
  const number = Number(literal);
  const [given, kept] = [digitsOf(literal), digitsOf(String(number))];
  if (!Number.isFinite(number) || given === kept || (kept.length > 15 && !Number.isInteger(number))) return false;
  return number === 0 || given.length > 100 || given !== digitsOf(number.toPrecision(given.length));
}

function pathTo(value: unknown): string[] | undefined {
  if (value === ROUNDED) return [];
  for (const [key, item] of typeof value === "object" && value !== null ? Object.entries(value) : []) {
    const rest = pathTo(item);
    if (rest) return [key, ...rest];
  }
  return undefined;
}
