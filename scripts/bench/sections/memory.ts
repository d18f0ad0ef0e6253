import { join } from "node:path";
import { sqliteCopy } from "../copies.ts";
import { generate } from "../data.ts";
import { atMost, number } from "../figures.ts";
import { outputOf, ROOT, RUNTIMES } from "../processes.ts";
import { cleanUpAfter, type Section } from "../section.ts";

type Sample = Record<"sent" | "resident" | "heap", number>;

/** Memory has levelled off if the second half of the requests adds no more than a tenth to it. */
const LEVEL = 1.1;

export const memory: Section = {
  title: "Memory under ever-new queries",
  async run({ shapes }) {
    const copy = await sqliteCopy(generate());
    const probe = [...RUNTIMES.node, "--expose-gc", join(ROOT, "scripts/bench/probes/shapes.ts")];
    const output = await cleanUpAfter(() => outputOf([...probe, copy.location, String(shapes)]), copy.close);
    const samples: Sample[] = output.trim().split("\n").map((line) => JSON.parse(line));

    function peaks(figure: "resident" | "heap"): number[] {
      const megabytes = samples.map((sample) => sample[figure] / 1e6);
      return [Math.max(...megabytes.slice(0, 5)), Math.max(...megabytes.slice(5))];
    }
    const [resident, heap] = [peaks("resident"), peaks("heap")];
    return {
      text: `In the first and second half of ${number(shapes)} requests, resident memory peaks at ` +
        `${number(resident[0])} and ${number(resident[1])} MB, and the live heap at ` +
        `${number(heap[0], 1)} and ${number(heap[1], 1)} MB.`,
      verdicts: [
        atMost("Peak resident, second half ÷ first", resident[1] / resident[0], LEVEL, "", 2),
        atMost("Live heap, second half ÷ first", heap[1] / heap[0], LEVEL, "", 2),
      ],
    };
  },
};
