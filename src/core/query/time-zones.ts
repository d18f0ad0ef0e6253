import { InvalidQueryError } from "../support/errors.ts";
import { didYouMean, show } from "../support/text.ts";

/** A zone's offset from UTC, and the instant from which it holds. Both are in seconds. */
export type OffsetChange = readonly [from: number, offset: number];

/** Seconds in a day. */
export const DAY = 86_400;

// Zones are few, and their names are kept in lower case, so this cannot grow without bound.
const formats = new Map<string, Intl.DateTimeFormat>();

function formatOf(zone: string): Intl.DateTimeFormat {
  const format = formats.get(zone) ??
    new Intl.DateTimeFormat("en-US", { timeZone: zone, timeZoneName: "longOffset", second: "numeric" });
  formats.set(zone, format);
  return format;
}

/** Checks the IANA name of a time zone, and returns it in lower case. It returns `undefined` for UTC. */
export function readTimeZone(name: unknown): string | undefined {
  if (name === undefined || name === "UTC") return undefined;
  try {
    // Some runtimes also take an offset, which is no IANA name.
    if (typeof name === "string" && /^[a-z][\w/+-]*$/i.test(name)) {
      formatOf(name.toLowerCase());
      return name.toLowerCase();
    }
  } catch {
    // It is refused below.
  }
  const hint = didYouMean(typeof name === "string" ? name : "", ["UTC", ...Intl.supportedValuesOf("timeZone")]);
  throw new InvalidQueryError(`There is no time zone ${show(name)}${hint || "; give a name such as Europe/Paris"}`);
}

/** The seconds by which a zone's clocks are ahead of UTC at an instant, given in seconds since 1970. */
export function offsetAt(zone: string | undefined, instant: number): number {
  const match = zone && /([+-])(\d\d):(\d\d)(?::(\d\d))?/.exec(formatOf(zone).format(instant * 1000));
  if (!match) return 0;
  const [, sign, hours, minutes, seconds = 0] = match;
  return Number(`${sign}1`) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/** The offsets of a zone between two instants, the first being that at `from`. No zone has undone a change within 6 days. */
export function offsetChanges(
  zone: string | undefined,
  from: number,
  to: number,
  step: number = 6 * DAY,
): OffsetChange[] {
  let offset = offsetAt(zone, from);
  const changes: OffsetChange[] = [[from, offset]];
  for (let before = from; before < to;) {
    let after = Math.min(before + step, to);
    if (offsetAt(zone, after) !== offset) {
      while (after - before > 1) {
        const middle = Math.floor((before + after) / 2);
        if (offsetAt(zone, middle) === offset) before = middle;
        else after = middle;
      }
      changes.push([after, offset = offsetAt(zone, after)]);
    }
    before = after;
  }
  return changes;
}
