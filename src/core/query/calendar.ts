import { ValueError } from "../model/field-type.ts";
import { END_OF_SECONDS, isRealDay } from "../model/timestamps.ts";
import { show } from "../support/text.ts";
import { BUCKET_LENGTHS, type BucketUnit } from "./bucket-units.ts";
import { and, type Filter, type Operand, or } from "./filter.ts";
import { DAY, offsetAt, offsetChanges } from "./time-zones.ts";

/** The first second of the year 1, which was a Monday. */
export const START_OF_SECONDS = -62_135_596_800;

const isoOf = (seconds: number): string => new Date(seconds * 1000).toISOString();

/** The key of the bucket that a date or timestamp is in, or null for a value that is neither. */
export function bucketOf(value: unknown, unit: BucketUnit, zone: string | undefined): string | null {
  const match = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d:\d\d)?/.exec(String(value));
  const instant = match ? Date.parse(`${match[1]}${match[2] ?? "T00:00"}Z`) / 1000 : NaN;
  if (Number.isNaN(instant)) return null;
  const local = Math.max(START_OF_SECONDS, Math.min(instant + offsetAt(zone, instant), END_OF_SECONDS - 1));
  return isoOf(unit === "week" ? local - (local - START_OF_SECONDS) % (7 * DAY) : local).slice(0, BUCKET_LENGTHS[unit]);
}

/** The filter for a date or timestamp within a local day, month or year. It is a range, so an index serves it. */
export function withinPeriod(operand: Operand, period: string, zone: string | undefined): Filter {
  const [, year, month, day] = /^(?!0000)(\d{4})(?:-(\d\d)(?:-(\d\d))?)?$/.exec(period) ?? [];
  if (!year || !isRealDay(Number(year), Number(month ?? 1), Number(day ?? 1))) {
    throw new ValueError(
      `Expected a real day, month or year, such as 2024-05-14, 2024-05 or 2024, but received ${show(period)}`,
    );
  }
  const date = new Date(`${year}-${month ?? "01"}-${day ?? "01"}`);
  const start = date.getTime() / 1000;
  const end = day ? start + DAY : date.setUTCMonth(date.getUTCMonth() + (month ? 1 : 12)) / 1000;

  const isDate = operand.field.type.kind === "date";
  const bound = (operator: "gte" | "lt", at: number): Filter[] =>
    at < END_OF_SECONDS
      ? [{
        type: "compare",
        operator,
        operand,
        value: isoOf(Math.max(at, START_OF_SECONDS)).slice(0, isDate ? 10 : 24),
      }]
      : [];
  const ranges = instantsOf(isDate ? undefined : zone, start, end);
  return or(...ranges.map(([from, to]) => and(...bound("gte", from), ...bound("lt", to))));
}

/** The instants at which a zone's clocks are in a range. They are two ranges where the clocks go back over midnight. */
function instantsOf(zone: string | undefined, start: number, end: number): [from: number, to: number][] {
  const changes = offsetChanges(zone, start - DAY, end + DAY);
  const ranges: [number, number][] = [];
  for (const [i, [since, offset]] of changes.entries()) {
    const [from, to] = [Math.max(since, start - offset), Math.min(changes[i + 1]?.[0] ?? Infinity, end - offset)];
    const last = ranges.at(-1);
    if (from >= to) continue;
    if (last?.[1] === from) last[1] = to;
    else ranges.push([from, to]);
  }
  return ranges;
}
