// How soon input at ten times a limit is refused, and how time grows with size just below the limits.
import { LARGE } from "../../../tests/limits/large.ts";
import { addRows, OVERSIZE } from "../../../tests/limits/oversize.ts";
import { openSender, STYLES } from "../../../tests/limits/sender.ts";
import { atMost, number, table } from "../figures.ts";
import type { Section } from "../section.ts";

const STEP = 8;
/** In step it would be 8, and with the square of the size 64. The collector and the caches take some of the rest. */
const MOST_RATIO = 24;
/** Less than this is mostly noise. */
const LEAST_MILLISECONDS = 5;
const TRIES = 3;

const greatest = <T>(items: T[], by: (item: T) => number): T => items.toSorted((a, b) => by(b) - by(a))[0];

async function slowestRefusal() {
  const { send, client } = await openSender();
  addRows(client);
  const refusals = [];
  for (const { name, requests } of OVERSIZE) {
    for (const style of STYLES) {
      for (const request of requests()) refusals.push({ name, ...await send(style, request) });
    }
  }
  return greatest(refusals, ({ milliseconds }) => milliseconds);
}

async function growths() {
  const { send } = await openSender();
  const found = [];
  for (const { group, shape, make, styles, size } of LARGE) {
    for (const style of styles) {
      let [small, large] = [Infinity, Infinity];
      for (let tries = 0; tries < TRIES; tries++) {
        small = Math.min(small, (await send(style, make(size / STEP))).milliseconds);
        large = Math.min(large, (await send(style, make(size))).milliseconds);
      }
      found.push({ group, shape, large, ratio: large / Math.max(small, LEAST_MILLISECONDS) });
    }
  }
  return found;
}

export const limits: Section = {
  title: "Input at and beyond the limits",
  onlyByName: true,
  async run() {
    const [refusal, all] = [await slowestRefusal(), await growths()];
    const rows = [...Map.groupBy(all, ({ group }) => group)].map(([group, found]) => {
      const [slowest, steepest] = [greatest(found, ({ large }) => large), greatest(found, ({ ratio }) => ratio)];
      return [
        `The largest ${group}`,
        `${number(slowest.large)} ms (${slowest.shape})`,
        `${number(steepest.ratio, 1)} (${steepest.shape})`,
      ];
    });
    return {
      text: table(["Input", "Slowest", `Steepest ratio to 1/${STEP} of the size`], [
        ["Ten times a limit", `${number(refusal.milliseconds)} ms (\`${refusal.name}\`)`, ""],
        ...rows,
      ]),
      verdicts: [atMost("The steepest of these", greatest(all, ({ ratio }) => ratio).ratio, MOST_RATIO)],
    };
  },
};
