import { isRealDay } from "../model/timestamps.ts";
import type { Notation } from "./notation.ts";

const MONTHS = "january february march april may june july august september october november december".split(" ");

const DAYS = [
  /^(?<year>\d{4})(?<gap>[-/.])(?<month>\d\d?)\k<gap>(?<day>\d\d?)/,
  /^(?<first>\d\d?)(?<gap>[-/]|\. ?)(?<second>\d\d?)\k<gap>(?<year>\d{4})/,
  /^(?<day>\d\d?)\.?[ -](?<name>[a-z]{3,9})\.?[ -](?<year>\d{4})/i,
  /^(?<name>[a-z]{3,9})\.? (?<day>\d\d?),? (?<year>\d{4})/i,
];
const TIME =
  /^(?:T|,?\s+)(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)(?:\s?([AP])M)?\s?(?:(?:UTC|GMT)?([+-][\d:]+)|Z|UTC|GMT)?$/i;

const twoDigits = (number: number): string => String(number).padStart(2, "0");

/** Dates, with or without a time, whose day comes before or after the month. */
export const DATES: Notation = {
  option: "dateOrder",
  styles: ["dmy", "mdy"],

  read(text, style) {
    if (/^\d{4}-\d\d-\d\d(?:T[\d:.]{8,}Z)?$/.test(text)) return text;
    for (const pattern of DAYS) {
      const match = pattern.exec(text);
      if (!match) continue;
      const [day, time] = [dayOf(match.groups!, style), timeOf(text.slice(match[0].length))];
      return day === undefined || time === undefined ? undefined : day + time;
    }
    return undefined;
  },

  // No country that puts the month first writes its dates with points.
  presume: (text) => /^\d+\./.test(text) ? "dmy" : undefined,
};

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
