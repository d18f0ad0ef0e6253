import { startPostgres } from "../../testing/postgres-server.ts";
import { type Contender, FLOOR, RESTMILL, SERVE } from "../contenders.ts";
import { postgresCopy } from "../copies.ts";
import { generate } from "../data.ts";
import { onLoadCore } from "../processes.ts";
import { race } from "../race.ts";
import { THE_FIVE } from "../requests.ts";
import { cleanUpAfter, type Section } from "../section.ts";
import { findingsOf, ratios } from "../timings.ts";

const PG: Contender = { ...FLOOR, label: "Prepared pg", script: "scripts/bench/servers/floor-postgres.ts" };
const TARGETS = { read: 0.95, list: 1, include: 1, create: 0.95, patch: 0.95 };

const contenders = [PG, RESTMILL, SERVE];

export const postgres: Section = {
  title: "Postgres",
  contenders,
  requests: THE_FIVE,
  async run(settings) {
    const server = await onLoadCore(startPostgres);
    const placed = contenders.map((one) => ({ ...one, copy: () => postgresCopy(generate(), server.url, one.name) }));
    const timings = await cleanUpAfter(() => race(placed, THE_FIVE, settings), server.stop);
    return findingsOf(timings, [RESTMILL, SERVE].flatMap((ours) => ratios(timings, ours, PG, TARGETS)), settings);
  },
};
