import { type Contender, FLOOR, RESTMILL } from "../contenders.ts";
import { race } from "../race.ts";
import { THE_FIVE } from "../requests.ts";
import type { Section } from "../section.ts";
import { findingsOf, ratios } from "../timings.ts";
import { OF_THE_FLOOR } from "./sqlite.ts";

function pairOn(runtime: Contender["runtime"], title: string): Contender[] {
  return [FLOOR, RESTMILL].map((one) => (
    { ...one, runtime, name: `${one.name}-${runtime}`, label: `${one.label} on ${title}` }
  ));
}

const pairs = [pairOn("deno", "Deno"), pairOn("bun", "Bun")];
const ON_DENO = { ...OF_THE_FLOOR, list: 1 };
const ON_BUN = Object.fromEntries(THE_FIVE.map((request) => [request, 0.85]));

export const runtimes: Section = {
  title: "Deno and Bun",
  contenders: pairs.flat(),
  requests: THE_FIVE,
  async run(settings) {
    const timings = await race(pairs.flat(), THE_FIVE, settings);
    const verdicts = pairs.flatMap(([floor, ours]) =>
      ratios(timings, ours, floor, ours.runtime === "bun" ? ON_BUN : ON_DENO)
    );
    return findingsOf(timings, verdicts, settings);
  },
};
