import { END_OF_SECONDS } from "../../../core/model/timestamps.ts";
import { START_OF_SECONDS } from "../../../core/query/calendar.ts";
import { DAY, type OffsetChange, offsetChanges } from "../../../core/query/time-zones.ts";
import type { SqlDialect } from "./dialect.ts";
import { type Sql, sql } from "./sql.ts";

const february = (year: number): number => Date.UTC(year, 1) / 1000;

/** From here on, a zone's changes depend only on the day of the week on which March starts. */
const TABLE_END = february(2100);
const AVERAGE_YEAR = 31_556_952;

const expressions = new Map<string, string>();

/**
 * Converts seconds since 1970 to the same count on a zone's clocks. SQLite knows no zones, and those of Postgres may be
 * older or newer than the runtime's. So the runtime's offsets are written into the statement.
 */
export function localSeconds({ subquery }: SqlDialect, seconds: Sql, zone: string): Sql {
  const offset = expressions.get(zone) ?? offsetExpression(zone);
  expressions.set(zone, offset);
  const [first, last] = [START_OF_SECONDS, END_OF_SECONDS - 1];
  const steps = [
    `t, case when t < ${TABLE_END} then t else ${withinTable()} end as u`,
    `t + ${offset} as t`,
    `case when t < ${first} then ${first} when t > ${last} then ${last} else t end`,
  ];
  // The limit keeps the database from copying a step's expression to each of its uses.
  return steps.reduce(
    (inner, step) => sql`(${subquery(sql`select ${sql.raw(step)} from ${inner} as _time limit 1`)})`,
    sql`(select ${seconds} as t limit 1)`,
  );
}

const tables = new Map<string, readonly OffsetChange[]>();

/**
 * The runtime's offsets of a time zone until February 2100, as `[from, offset]` in seconds. The first also holds
 * before its instant. A later year has the changes of an earlier one in which March starts on the same day of the week.
 */
export function zoneOffsets(zone: string): readonly OffsetChange[] {
  const known = tables.get(zone);
  if (known) return known;
  // No zone changed before 1844, and none had daylight saving time before 1916.
  const early = offsetChanges(zone, february(1840), february(1916), 365 * DAY);
  const changes = [...early, ...offsetChanges(zone, february(1916), TABLE_END + 7 * DAY).slice(1)];
  tables.set(zone, changes);
  return changes;
}

/** The offset at the instant `u`, as a search in two levels. */
function offsetExpression(zone: string): string {
  const changes = zoneOffsets(zone);
  const size = Math.ceil(Math.sqrt(changes.length));
  const blocks = Array.from(
    { length: Math.ceil(changes.length / size) },
    (_, i) => changes.slice(i * size, (i + 1) * size),
  );
  return search(blocks.map((block) => [block[0][0], search(block)]));
}

function search([[, first], ...later]: readonly (readonly [OffsetChange[0], number | string])[]): string {
  const cases = later.reverse().map(([from, value]) => `when u >= ${from} then ${value} `);
  return cases.length === 0 ? String(first) : `case ${cases.join("")}else ${first} end`;
}

/** The instant `t` moved to the year from 2089 to 2099 that has the same calendar from March on. */
function withinTable(): string {
  const year = `((t - ${february(2000)}) / ${AVERAGE_YEAR})`;
  const days = `(${year} * 365 + ${year} / 4 - ${year} / 100 + ${year} / 400)`;
  const cases = Array.from({ length: 11 }, (_, i) => Math.floor((89 + i) * 365.25))
    .map((each) => `when ${each % 7} then ${each} `);
  return `t + ${DAY} * (case ${days} % 7 ${cases.join("")}end - ${days})`;
}
