import process from "node:process";
import type { Contender } from "./contenders.ts";
import type { RequestName } from "./requests.ts";

/** What the command line asks of a section. */
export interface Settings {
  readonly section: string;
  /** The contenders and requests to keep, if not all. */
  readonly only?: readonly string[];
  readonly requests?: readonly string[];
  readonly rounds: number;
  readonly seconds: number;
  readonly warmUp: number;
  /** How many requests the test of memory sends. */
  readonly shapes: number;
  /** The folder for CPU profiles of restmill's servers, if they are wanted. */
  readonly profiles?: string;
}

/** A figure beside its target. */
export interface Verdict {
  readonly what: string;
  readonly figure: string;
  readonly target: string;
  readonly holds: boolean;
}

/** What a section found. */
export interface Findings {
  /** Markdown, for the docs too. The verdicts are only printed. */
  readonly text: string;
  readonly verdicts: readonly Verdict[];
  /** SVG. */
  readonly chart?: string;
}

/** A part of the benchmark that can be run by its name. */
export interface Section {
  readonly title: string;
  /** The servers that it times with wrk, and on what. */
  readonly contenders?: readonly Contender[];
  readonly requests?: readonly RequestName[];
  /** Other names that `--only` may choose among. */
  readonly choices?: readonly string[];
  /** Whether it takes too long to be part of every run. */
  readonly onlyByName?: boolean;
  /** It gives nothing if the settings leave it nothing to do. */
  run(settings: Settings): Promise<Findings | undefined>;
}

/** Says what is going on, apart from the results. */
export function progress(text: string): void {
  console.error(`[${Math.round(process.uptime())} s] ${text}`);
}

const pending = new Set<() => Promise<void>>();

/** Calls `cleanUp` when the work ends, and also if the run is interrupted. */
export async function cleanUpAfter<T>(work: () => Promise<T>, cleanUp: () => Promise<void>): Promise<T> {
  pending.add(cleanUp);
  try {
    return await work();
  } finally {
    if (pending.delete(cleanUp)) await cleanUp();
  }
}

let interrupted = false;

/** Ends the run in order, so that no server or data is left behind. Under npm, one Ctrl-C arrives several times. */
export async function interrupt(): Promise<void> {
  if (interrupted) return;
  interrupted = true;
  await Promise.allSettled([...pending].map((cleanUp) => cleanUp()));
  process.exit(1);
}
