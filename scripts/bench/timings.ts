// Turns the timings of a race into a table and into ratios.
import type { Contender } from "./contenders.ts";
import { atLeast, median, table, withSpread } from "./figures.ts";
import type { Timing } from "./race.ts";
import { type RequestName, REQUESTS } from "./requests.ts";
import type { Findings, Settings, Verdict } from "./section.ts";

export type Targets = Partial<Record<RequestName, number>>;

export function timingOf(timings: readonly Timing[], { name }: Contender, request: RequestName): Timing | undefined {
  return timings.find((timing) => timing.contender.name === name && timing.request === request);
}

/** One contender's medians as ratios to another's, for the requests on which both were timed. */
export function ratios(timings: readonly Timing[], ours: Contender, theirs: Contender, targets: Targets): Verdict[] {
  return (Object.entries(targets) as [RequestName, number][]).flatMap(([request, target]) => {
    const [top, bottom] = [timingOf(timings, ours, request), timingOf(timings, theirs, request)];
    if (!top || !bottom) return [];
    return atLeast(`${ours.label} ÷ ${theirs.label}: ${request}`, median(top.rates) / median(bottom.rates), target);
  });
}

export function findingsOf(timings: readonly Timing[], verdicts: Verdict[], settings: Settings): Findings | undefined {
  if (timings.length === 0) return undefined;
  const contenders = [...new Set(timings.map((timing) => timing.contender))];
  const requests = [...new Set(timings.map((timing) => timing.request))];

  function cell(contender: Contender, request: RequestName): string {
    const timing = timingOf(timings, contender, request);
    if (!timing) return "";
    return (timing.uncounted ? "(no count) " : "") + withSpread(timing.rates);
  }
  const rows = contenders.map((one) => [one.label, ...requests.map((request) => cell(one, request))]);
  const head = ["Server", ...requests.map((request) => REQUESTS[request].label)];
  const rounds = settings.rounds === 1 ? "one round" : `medians of ${settings.rounds} rounds`;
  return { text: `Requests a second; ${rounds} of ${settings.seconds} s.\n\n${table(head, rows)}`, verdicts };
}
