import { FLOOR, RESTMILL } from "../contenders.ts";
import { race } from "../race.ts";
import { THE_FIVE } from "../requests.ts";
import type { Section } from "../section.ts";
import { findingsOf, ratios } from "../timings.ts";

export const OF_THE_FLOOR = { read: 0.8, list: 1, include: 1, create: 0.8, patch: 0.8 };

const contenders = [FLOOR, RESTMILL];

export const sqlite: Section = {
  title: "Five requests on SQLite",
  contenders,
  requests: THE_FIVE,
  async run(settings) {
    const timings = await race(contenders, THE_FIVE, settings);
    return findingsOf(timings, ratios(timings, RESTMILL, FLOOR, OF_THE_FLOOR), settings);
  },
};
