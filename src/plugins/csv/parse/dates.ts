import { isRealDay } from "../../../core/model/timestamps.ts";
import { InvalidQueryError } from "../../../core/support/errors.ts";
import type { Notation } from "./notation.ts";
import type { ReadOptions } from "./options.ts";

const MONTHS = "january february march april may june july august september october november december".split(" ");

const STANDARD = /^\d{4}-\d\d-\d\d(?:T[\d:.]{8,}Z)?$/;
const DAYS = [
  /^(?<year>\d{4})(?<gap>[-/.])(?<month>\d\d?)\k<gap>(?<day>\d\d?)/,
  /^(?<first>\d\d?)(?<gap>[-/]|\. ?)(?<second>\d\d?)\k<gap>(?<year>\d{4})/,
  /^(?<day>\d\d?)\.?[ -](?<name>[a-z]{3,9})\.?[ -](?<year>\d{4})/i,
  /^(?<name>[a-z]{3,9})\.? (?<day>\d\d?),? (?<year>\d{4})/i,
];
/** The same forms up to a year of two digits, and that year. */
const SHORT_YEAR = /^(\d\d?([-/]|\. ?)\d\d?\2|\d\d?\.?[ -][a-z]{3,9}\.?[ -]|[a-z]{3,9}\.? \d\d?,? )(\d\d)(?=$|[T,\s])/i;
const TIME =
  /^(?:T|,?\s+)(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)(?:\s?([AP])M)?\s?(?:(?:UTC|GMT)?([+-][\d:]+)|Z|UTC|GMT)?$/i;

const twoDigits = (number: number): string => String(number).padStart(2, "0");

/** Dates, with or without a time, whose day comes before or after the month. */
export const DATES: Notation = {
  option: "dateOrder",
  styles: ["dmy", "mdy"],
  standard: STANDARD,

  normalize(text, { twoDigitYears }) {
    if (twoDigitYears === undefined) return text;
    const first = Number(twoDigitYears);
    return text.replace(
      SHORT_YEAR,
      (_, start, _gap, year) => start + (first + (Number(year) + 100 - first % 100) % 100),
    );
  },

  read(text, style) {
    if (STANDARD.test(text)) return text;
    for (const pattern of DAYS) {
      const match = pattern.exec(text);
      if (!match?.groups) continue;
      const [day, time] = [dayOf(match.groups, style), timeOf(text.slice(match[0].length))];
      return day === undefined || time === undefined ? undefined : day + time;
    }
    return undefined;
  },

  // No country that puts the month first writes its dates with points.
  presume: (text) => /^\d+\./.test(text) ? "dmy" : undefined,
};

/** Whether a date has a year of two digits. */
export function hasShortYear(text: string): boolean {
  return SHORT_YEAR.test(text);
}

/** Whether a date such as 24/03/25 would also be a real one with its year first, as it is written in East Asia. */
export function mayStartWithYear(text: string): boolean {
  const [, year, month, day] = /^(\d\d)[-/](\d\d?)[-/](\d\d)(?!\d)/.exec(text) ?? [];
  return year !== undefined && isRealDay(2000 + Number(year), Number(month), Number(day));
}

/** Throws unless the option for years of two digits names a year. */
export function checkTwoDigitYears({ twoDigitYears, spell }: ReadOptions): void {
  if (twoDigitYears === undefined || /^[1-8]\d{3}$/.test(twoDigitYears)) return;
  const example = "such as 1950 for 1950 to 2049";
  throw new InvalidQueryError(`${spell("twoDigitYears", twoDigitYears)} must name the first of 100 years, ${example}`);
}

function dayOf({ year, month, day, name, first, second }: Record<string, string>, style: string): string | undefined {
  if (first) [day, month] = style === "dmy" ? [first, second] : [second, first];
  const monthNumber = name ? MONTHS.findIndex((each) => each.startsWith(name.toLowerCase())) + 1 : Number(month);
  if (!isRealDay(Number(year), monthNumber, Number(day))) return undefined;
  return `${year}-${twoDigits(monthNumber)}-${twoDigits(Number(day))}`;
}

function timeOf(text: string): string | undefined {
  if (text === "") return "";
  const match = TIME.exec(text);
  if (!match) return undefined;
  const [, given, rest, half, offset = "Z"] = match;
  let hour = Number(given);
  if (half && hour > 12) return undefined;
  if (half) hour = hour % 12 + (half.toUpperCase() === "P" ? 12 : 0);
  return `T${twoDigits(hour)}${rest}${offset}`;
}
