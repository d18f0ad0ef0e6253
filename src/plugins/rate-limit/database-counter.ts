import * as v from "valibot";
import type { Models } from "../../core/api/access-types.ts";
import { model } from "../../core/api/model.ts";
import { indexed } from "../../core/model/marks.ts";
import { timestamp } from "../../core/model/shorthands.ts";
import type { LooseAccess } from "../../core/operations/config/context.ts";
import type { Host } from "../../core/plugin.ts";
import { isHttpError } from "../../core/support/errors.ts";
import { type Charge, type Counter, newPeriod, type PeriodCount, usageOf } from "./counter.ts";

/** Its name is one that no application's model would have. */
const COUNTS = "restmill rate limit";

/** The most ended periods that one new caller removes. Each adds only one, so the table still shrinks. */
const PURGE_SIZE = 100;
/** Each attempt but the last has lost a race to another request. */
const MAX_ATTEMPTS = 4;

/** The table of counts. */
export function countModels(): Models {
  const count = v.pipe(v.number(), v.integer());
  const entries = { id: v.string(), count, resetsAt: v.pipe(timestamp(), indexed()) };
  return { [COUNTS]: model(COUNTS, entries, { table: "restmill_rate_limits" }) };
}

/** Counts in the API's database, so that all its processes share the counts. */
export function databaseCounter(host: Host): Counter {
  return async (charge) => {
    const counts: LooseAccess = Object(host.data(charge.env).models)[COUNTS];
    for (let attempt = 1;; attempt++) {
      try {
        return usageOf(await add(counts, charge), charge.quota);
      } catch (error) {
        if (attempt === MAX_ATTEMPTS || !isHttpError(error) || error.status !== 409) throw error;
      }
    }
  };
}

/** Each write is atomic by itself. Where another request has started the period first, the last is a conflict. */
async function add(counts: LooseAccess, charge: Charge): Promise<PeriodCount> {
  const { id, requests } = charge;
  const now = new Date();
  const running: PeriodCount | null = await counts.update({ id, resetsAt: { gt: now } }, { count: { $inc: requests } });
  if (running) return running;
  const hasEnded = { resetsAt: { lte: now } };
  const ended: { id: string }[] = await counts.findMany({
    where: hasEnded,
    select: ["id"],
    sort: ["resetsAt"],
    limit: PURGE_SIZE,
  });
  if (ended.length > 0) await counts.deleteMany({ ...hasEnded, id: { in: [id, ...ended.map((row) => row.id)] } });
  return await counts.create({ id, ...newPeriod(charge) });
}
