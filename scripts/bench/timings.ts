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

/** A verdict on one timing, whose figure is its ratio to another. */
export interface Ratio extends Verdict {
  readonly timing: Timing;
}

/** One contender's medians as ratios to another's, for the requests on which both were timed. */
export function ratios(timings: readonly Timing[], ours: Contender, theirs: Contender, targets: Targets): Ratio[] {
  return (Object.entries(targets) as [RequestName, number][]).flatMap(([request, target]) => {
    const [top, bottom] = [timingOf(timings, ours, request), timingOf(timings, theirs, request)];
    if (!top || !bottom) return [];
    const what = `${ours.label} ÷ ${theirs.label}: ${request}`;
    return { ...atLeast(what, median(top.rates) / median(bottom.rates), target), timing: top };
  });
}

/** The table of rates. A cell also shows the first of the ratios that are about it. */
export function findingsOf(timings: readonly Timing[], verdicts: Ratio[], settings: Settings): Findings | undefined {
  if (timings.length === 0) return undefined;
  const contenders = [...new Set(timings.map((timing) => timing.contender))];
  const requests = [...new Set(timings.map((timing) => timing.request))];

  function cell(contender: Contender, request: RequestName): string {
    const timing = timingOf(timings, contender, request);
    if (!timing) return "";
    const ratio = verdicts.find((verdict) => verdict.timing === timing);
    return (timing.uncounted ? "(no count) " : "") + withSpread(timing.rates) + (ratio ? ` (${ratio.figure})` : "");
  }
  const rows = contenders.map((one) => [one.label, ...requests.map((request) => cell(one, request))]);
  const head = ["Server", ...requests.map((request) => REQUESTS[request].label)];
  const rounds = settings.rounds === 1 ? "one round" : `medians of ${settings.rounds} rounds`;
  return { text: `Requests a second; ${rounds} of ${settings.seconds} s.\n\n${table(head, rows)}`, verdicts };
}
