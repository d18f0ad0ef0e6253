// The hour, day, week, month or year that a timestamp is in. The server's time zones may be older or newer than the
// runtime's, so the runtime's offsets are written into the expression.
import type { Document } from "mongodb";
import { type Extended, zoneOffsets } from "../custom/mod.ts";

const FORMATS = { hour: "%Y-%m-%dT%H", day: "%Y-%m-%d", week: "%Y-%m-%d", month: "%Y-%m", year: "%Y" };
const [FIRST_INSTANT, LAST_INSTANT] = [new Date("0001-01-01T00:00:00Z"), new Date("9999-12-31T23:59:59Z")];
const DAY = 86_400_000;

/** For each day of the week from Monday, the 1 March of a year within {@link zoneOffsets} that is on that day. */
const MARCHES = Array.from({ length: 7 }, (_, weekday) => {
  let year = 2098;
  while ((new Date(Date.UTC(year, 2)).getUTCDay() + 6) % 7 !== weekday) year--;
  return new Date(Date.UTC(year, 2));
});

/** The key of the bucket of a stored date or timestamp. */
export function bucketExpression(
  value: string,
  { unit, zone }: Extract<Extended.Derivation, { kind: "bucket" }>,
): Document {
  // A date, and a timestamp with microseconds, are stored as text.
  const fromText = { $dateFromString: { dateString: { $substrCP: [value, 0, 19] }, onError: null } };
  const isOf = (type: string): Document => ({ $eq: [{ $type: value }, type] });
  const at = { $cond: [isOf("string"), fromText, { $cond: [isOf("date"), value, null] }] };

  const local = { $max: [FIRST_INSTANT, { $min: [LAST_INSTANT, { $add: ["$$at", zone ? offsetAt(zone) : 0] }] }] };
  const monday = { $subtract: ["$$local", { $multiply: [{ $subtract: [{ $isoDayOfWeek: "$$local" }, 1] }, DAY] }] };
  const key = { $dateToString: { date: unit === "week" ? monday : "$$local", format: FORMATS[unit] } };
  return {
    $let: { vars: { at }, in: { $cond: [{ $eq: ["$$at", null] }, null, { $let: { vars: { local }, in: key } }] } },
  };
}

/** A zone's offset in milliseconds at `$$at`. */
function offsetAt(zone: string): Document {
  const march = { $dateFromParts: { year: { $year: { $subtract: ["$$at", 31 * DAY] } }, month: 3 } };
  const similar = { $arrayElemAt: [MARCHES, { $subtract: [{ $isoDayOfWeek: "$$march" }, 1] }] };
  const moved = { $let: { vars: { march }, in: { $add: [similar, { $subtract: ["$$at", "$$march"] }] } } };
  const known = { $cond: [{ $lt: ["$$at", new Date(Date.UTC(2100, 1))] }, "$$at", moved] };
  return { $let: { vars: { known }, in: search(zoneOffsets(zone)) } };
}

function search(offsets: ReturnType<typeof zoneOffsets>): unknown {
  if (offsets.length === 1) return offsets[0][1] * 1000;
  const middle = offsets.length >> 1;
  const isEarlier = { $lt: ["$$known", new Date(offsets[middle][0] * 1000)] };
  return { $cond: [isEarlier, search(offsets.slice(0, middle)), search(offsets.slice(middle))] };
}
