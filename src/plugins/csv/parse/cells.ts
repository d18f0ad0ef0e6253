import { toUnits } from "../../../core/model/decimals.ts";
import {
  type DecimalType,
  type FieldType,
  isNumeric,
  type Plain,
  SAFE_DIGITS,
  ValueError,
} from "../../../core/model/field-type.ts";
import { fromText, toStorable } from "../../../core/model/values.ts";
import { isHttpError } from "../../../core/support/errors.ts";
import { parseJson } from "../../../core/support/json.ts";
import { show } from "../../../core/support/text.ts";
import { guessAmount } from "./currency.ts";
import { DATES, hasShortYear } from "./dates.ts";
import { unguardFormula } from "../formulas.ts";
import type { CsvColumn } from "./header.ts";
import type { Notation } from "./notation.ts";
import { NUMBERS } from "./numbers.ts";
import { listItem, type ReadOptions } from "./options.ts";
import type { Cell } from "./parser.ts";

const YES = new Set("true t yes y on 1 wahr ja vrai oui verdadero sí si".split(" "));
const NO = new Set("false f no n off 0 falsch nein faux non falso".split(" "));
/** How databases, R, pandas and spreadsheets write a missing value. */
const LIKELY_NULL = /^(?:null|\(null\)|\\N|#?n\/?a|<NA>|nan|nat|none|nil|[-–—.?])$/i;
const WHOLE = { kind: "decimal", precision: 30, scale: 0 } as const;
/** From this many digits on, a spreadsheet shows a number with an exponent, and saves only what it shows. */
const SHORTENED_DIGITS = 12;

/** The type of a column's cells. A foreign key may be given as a public id. */
export function typeOf({ field, via }: CsvColumn): FieldType {
  return (via?.target.publicId ?? field).type;
}

/** The notation of a type, if it has one. */
export function notationOf(type: FieldType): Notation | undefined {
  if (isNumeric(type)) return NUMBERS;
  return type.kind === "date" || type.kind === "timestamp" ? DATES : undefined;
}

/** A cell's text without its formula guard and surrounding spaces. */
export function bare(cell: string): string {
  return unguardFormula(cell).trim();
}

/** A cell's value as a JSON body would have it, or `undefined` to leave the field out. Throws a `ValueError`. */
export function readCell(
  column: CsvColumn,
  cell: Cell,
  style: string | undefined,
  options: ReadOptions & { readonly jsonDepth: number },
): Plain | undefined {
  const { field, via } = column;
  const type = typeOf(column);
  if (cell !== null && type.kind === "text" && (cell !== "" || !type.options || type.options.includes(""))) {
    return unguardFormula(cell);
  }
  const text = cell === null ? "" : bare(cell);
  if (cell !== null && type.kind === "bytes") return text;
  // Quotes keep a word for null from being read as one only where it could be text.
  if (text === "" || options.null?.includes(text)) return field.nullable ? null : undefined;
  try {
    if (type.kind === "json") return jsonOf(text, options.jsonDepth);
    const value = valueOf(type, notationOf(type)?.normalize(text, options) ?? text, style);
    // Such a schema converts the text by itself.
    return !via && field.parts[0].type === "string" ? String(value) : value;
  } catch (error) {
    throw error instanceof ValueError ? new ValueError(error.message + hintFor(type, text, options)) : error;
  }
}

/** Names the option, if there is one, that would let a cell be read. */
function hintFor(type: FieldType, text: string, { spell, twoDigitYears, currency }: ReadOptions): string {
  if (LIKELY_NULL.test(text)) return `; to read it as an empty cell, add ${spell("null", listItem(text))}`;
  const notation = notationOf(type);
  if (notation === DATES && twoDigitYears === undefined && hasShortYear(text)) {
    return `; to read a year of two digits as one from 1950 to 2049, add ${spell("twoDigitYears", "1950")}`;
  }
  const sign = notation === NUMBERS ? guessAmount(text)?.sign : undefined;
  return sign && !currency?.includes(sign) ? `; to drop the currency sign, add ${spell("currency", sign)}` : "";
}

/** A column has no style where each of its cells reads the same in both. */
function valueOf(type: FieldType, text: string, style: string | undefined): Plain {
  if (type.kind === "boolean") return booleanOf(text);
  if (isNumeric(type)) return numberOf(type, text, style ?? "point");
  if (type.kind !== "date" && type.kind !== "timestamp") return text;
  const standard = DATES.read(text, style ?? "dmy");
  if (standard === undefined) {
    const example = style === "mdy" ? "1/31/2024" : "31.01.2024";
    throw new ValueError(`Expected a real date, such as 2024-01-31 or ${example}, but received ${show(text)}`);
  }
  // A spreadsheet has no dates without a time.
  return type.kind === "date" && standard.endsWith("Z")
    ? standard.replace(/T00:00(?::00(?:[.,]0+)?)?Z$/, "")
    : standard;
}

function booleanOf(text: string): boolean {
  const word = text.toLowerCase();
  if (YES.has(word)) return true;
  if (NO.has(word)) return false;
  throw new ValueError(`Expected true or false, or yes or no, but received ${show(text)}`);
}

function numberOf(type: FieldType, text: string, style: string): Plain {
  if (type.kind === "integer" && NUMBERS.standard.test(text)) return fromText(type, text);
  const standard = NUMBERS.read(text, style);
  if (standard === undefined) {
    const fitsOther = NUMBERS.styles.some((other) => NUMBERS.read(text, other) !== undefined);
    throw new ValueError(`Expected a number${fitsOther ? ` with a decimal ${style}` : ""} but received ${show(text)}`);
  }
  if (type.kind === "number") return fromText(type, standard);
  if (type.kind !== "decimal") return fromText(type, wholeOf(standard, text));
  // It is checked as text, as a double would drop digits unseen.
  return plainlyFits(type, standard) ? Number(standard) + 0 : toStorable(type, standard);
}

/** Whether a decimal is held as a number, and its length alone shows that the type has room for it. */
function plainlyFits({ precision, scale, free }: DecimalType, standard: string): boolean {
  if (free || precision > SAFE_DIGITS || /e/i.test(standard)) return false;
  const point = standard.includes(".") ? standard.indexOf(".") : standard.length;
  return point <= precision - scale && standard.length - point - 1 <= scale;
}

function wholeOf(standard: string, text: string): string {
  if (/^-?\d+$/.test(standard)) return standard;
  let whole: string;
  try {
    whole = String(toUnits(standard, WHOLE));
  } catch {
    throw new ValueError(`Expected an integer but received ${show(text)}`);
  }
  const [shown, exponent] = standard.split(/e/i);
  const digitsIn = (number: string): number => number.replace(/\D/g, "").length;
  if (exponent && digitsIn(whole) >= SHORTENED_DIGITS && digitsIn(whole) > digitsIn(shown)) {
    throw new ValueError(`${show(text)} may have lost digits in a spreadsheet; write the whole number`);
  }
  return whole;
}

function jsonOf(text: string, depth: number): Plain {
  try {
    return parseJson(text, depth) as Plain;
  } catch (error) {
    throw isHttpError(error) ? new ValueError(error.message) : error;
  }
}
