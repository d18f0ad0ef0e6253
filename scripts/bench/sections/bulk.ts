import { FLOOR, RESTMILL, SERVE } from "../contenders.ts";
import { race } from "../race.ts";
import type { Section } from "../section.ts";
import { findingsOf, ratios } from "../timings.ts";

const contenders = [FLOOR, RESTMILL, SERVE];

/** So few of these requests fit into a second that one more or less would show. */
const LONGER = 2;

export const bulk: Section = {
  title: "Bulk create",
  contenders,
  requests: ["bulk"],
  async run(given) {
    const settings = { ...given, seconds: given.seconds * LONGER, warmUp: given.warmUp * LONGER };
    const timings = await race(contenders, ["bulk"], settings);
    const verdicts = [RESTMILL, SERVE].flatMap((ours) => ratios(timings, ours, FLOOR, { bulk: 0.6 }));
    return findingsOf(timings, verdicts, settings);
  },
};
