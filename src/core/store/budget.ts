import type { Field } from "../model/field.ts";
import type { FieldType } from "../model/field-type.ts";
import { limitError, type Limits } from "../model/limits.ts";

/** The approximate bytes that a value takes in a row, not counting its text. */
export const VALUE_BYTES = 40;

/**
 * How many times the stored length of a value counts, for the types that have no bound on it. JSON and bytes are in
 * memory twice: as they were stored, and as they are read.
 */
export const WEIGHTS: Readonly<Partial<Record<FieldType["kind"], number>>> = { text: 1, json: 2, bytes: 2 };

/** If no value has more characters than this, the largest response fits in the default limit. */
export const FEW_CHARACTERS = 1024;

/** The most characters that a field's schema lets it have, beyond the {@link VALUE_BYTES} of any value. */
export function declaredLength({ type, parts }: Field): number {
  if (!WEIGHTS[type.kind] || "options" in type && type.options) return 0;
  if (type.kind !== "text") return Infinity;
  const bound = parts.find((part) => part.type === "max_length" || part.type === "length");
  if (bound) return Number(bound.requirement);
  // An adopted `varchar(n)` has this bound, which SQLite does not enforce. A code point takes up to two characters.
  const codePoints = !type.loose && parts.find((part) => part.type === "max_code_points");
  return codePoints ? 2 * Number(codePoints.requirement) : Infinity;
}

/** Whether a field's values can be long. */
export function isLong(field: Field): boolean {
  return declaredLength(field) > FEW_CHARACTERS;
}

/** The bytes that a request may still load. */
export class ByteBudget {
  left: number;
  readonly #limits: Limits;

  constructor(limits: Limits, spent: number) {
    this.left = limits.loadedBytes - spent;
    this.#limits = limits;
  }

  /** Throws if the bytes are more than are left. */
  spend(bytes: number): void {
    if ((this.left -= bytes) < 0) this.refuse();
  }

  get spent(): number {
    return this.#limits.loadedBytes - this.left;
  }

  copy(): ByteBudget {
    return new ByteBudget(this.#limits, this.spent);
  }

  refuse(): never {
    this.left = -1;
    throw limitError(this.#limits, "loadedBytes");
  }
}

/** The bytes to charge for JSON text. Once parsed, `[{},{}]` takes twenty times its length, so its parts are counted too. */
export function jsonBytes(text: string): number {
  let bytes = 2 * text.length;
  for (let i = 0; i < text.length; i++) {
    const char = text[i];
    if (char === '"') {
      // Nothing within a string is a part.
      while (++i < text.length && text[i] !== '"') if (text[i] === "\\") i++;
    } else if (char === "{" || char === "[" || char === ":") bytes += VALUE_BYTES;
    else if (char === ",") bytes += 8;
  }
  return bytes;
}
