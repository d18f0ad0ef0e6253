import { type Contender, RESTMILL, SERVE } from "../contenders.ts";
import { sqliteCopy } from "../copies.ts";
import { generate } from "../data.ts";
import { race } from "../race.ts";
import type { Section } from "../section.ts";
import { findingsOf, ratios } from "../timings.ts";

const SIZES = [
  { name: "small", label: "2 models", scale: 1, models: 2 },
  { name: "rows", label: "100 times the rows", scale: 100, models: 2 },
  { name: "models", label: "200 models", scale: 1, models: 200 },
];

function inEachSize(one: Contender): Contender[] {
  return SIZES.map(({ name, label, scale, models }) => ({
    ...one,
    name: `${one.name}-${name}`,
    label: `${one.label}, ${label}`,
    // The command finds its models in the file.
    args: one === SERVE ? one.args : [`--models=${models}`],
    copy: () => sqliteCopy(generate(scale), models),
  }));
}

const families = [RESTMILL, SERVE].map(inEachSize);
const requests = ["read", "cursor"] as const;

export const scale: Section = {
  title: "More rows, more models",
  contenders: families.flat(),
  requests,
  async run(settings) {
    const timings = await race(families.flat(), requests, settings);
    const verdicts = families.flatMap(([small, ...larger]) =>
      larger.flatMap((large) => ratios(timings, large, { ...small, label: "2 models" }, { read: 0.8, cursor: 0.8 }))
    );
    return findingsOf(timings, verdicts, settings);
  },
};
