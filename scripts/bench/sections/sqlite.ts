import { drawChart } from "../chart.ts";
import { BY_HAND, type Contender, FLOOR, RESTMILL, SERVE } from "../contenders.ts";
import { median } from "../figures.ts";
import { PEERS } from "../peers.ts";
import { race, type Timing } from "../race.ts";
import { THE_FIVE } from "../requests.ts";
import type { Section } from "../section.ts";
import { findingsOf, type Ratio, ratios } from "../timings.ts";

export const OF_THE_FLOOR = { read: 0.8, list: 1.1, include: 1, create: 0.8, patch: 0.8 };

const contenders = [FLOOR, RESTMILL, SERVE, BY_HAND, ...PEERS];

function againstFastestPeer(timings: readonly Timing[], ours: Contender): Ratio[] {
  return THE_FIVE.flatMap((request) => {
    const peers = timings.filter((timing) => timing.request === request && PEERS.includes(timing.contender));
    const [fastest] = peers.sort((a, b) => median(b.rates) - median(a.rates));
    return fastest ? ratios(timings, ours, fastest.contender, { [request]: request === "list" ? 1.5 : 2 }) : [];
  });
}

export const sqlite: Section = {
  title: "Five requests on SQLite",
  contenders,
  requests: THE_FIVE,
  async run(settings) {
    const timings = await race(contenders, THE_FIVE, settings);
    const verdicts = [
      ...[RESTMILL, SERVE].flatMap((ours) => ratios(timings, ours, FLOOR, OF_THE_FLOOR)),
      ...[RESTMILL, SERVE].flatMap((ours) => againstFastestPeer(timings, ours)),
    ];
    const findings = findingsOf(timings, verdicts, settings);
    return findings && { ...findings, chart: drawChart(timings) };
  },
};
