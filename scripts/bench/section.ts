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
  /** Markdown. */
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
  /** It gives nothing if the settings leave it nothing to do. */
  run(settings: Settings): Promise<Findings | undefined>;
}

/** Says what is going on, apart from the results. */
export function progress(text: string): void {
  console.error(`[${Math.round(process.uptime())} s] ${text}`);
}
