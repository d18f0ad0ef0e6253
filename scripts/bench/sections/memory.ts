import { join } from "node:path";
import { sqliteCopy } from "../copies.ts";
import { generate } from "../data.ts";
import { atMost, number, table } from "../figures.ts";
import { outputOf, ROOT, RUNTIMES } from "../processes.ts";
import { cleanUpAfter, type Section } from "../section.ts";

type Sample = Record<"sent" | "resident" | "heap", number>;

/** Memory has levelled off if the second half of the requests adds no more than a tenth to it. */
const LEVEL = 1.1;

/** The target is about this many requests, which take about as long as all other sections together. */
const IN_FULL = 1_000_000;

export const memory: Section = {
  title: "Memory under ever-new queries",
  async run({ shapes }) {
    const copy = await sqliteCopy(generate());
    const probe = [...RUNTIMES.node, "--expose-gc", join(ROOT, "scripts/bench/probes/shapes.ts")];
    const output = await cleanUpAfter(() => outputOf([...probe, copy.location, String(shapes)]), copy.close);
    const samples: Sample[] = output.trim().split("\n").map((line) => JSON.parse(line));

    function growth(figure: "resident" | "heap"): number {
      const values = samples.map((sample) => sample[figure]);
      return Math.max(...values.slice(5)) / Math.max(...values.slice(0, 5));
    }
    const rows = samples.map((
      { sent, resident, heap },
    ) => [number(sent), number(resident / 1e6), number(heap / 1e6, 1)]);
    const mend = `npm run bench -- memory --shapes ${IN_FULL}`;
    return {
      shortfall: shapes < IN_FULL ? `This is a trial, which --write leaves out. The whole is: ${mend}` : undefined,
      text: table(["Requests", "Peak resident, MB", "Live heap, MB"], rows),
      verdicts: [
        atMost("Peak resident, second half ÷ first", growth("resident"), LEVEL, "", 2),
        atMost("Live heap, second half ÷ first", growth("heap"), LEVEL, "", 2),
      ],
    };
  },
};
