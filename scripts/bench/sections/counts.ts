import { FLOOR, RESTMILL } from "../contenders.ts";
import { race } from "../race.ts";
import type { Section } from "../section.ts";
import { findingsOf, ratios } from "../timings.ts";

const contenders = [FLOOR, RESTMILL];
const requests = ["counts"] as const;

export const counts: Section = {
  title: "Counts of related rows",
  contenders,
  requests,
  async run(settings) {
    const timings = await race(contenders, requests, settings);
    return findingsOf(timings, ratios(timings, RESTMILL, FLOOR, { counts: 0.9 }), settings);
  },
};
