import type { ParseArgsOptionsConfig } from "node:util";

/** What a command line gave for its options. */
export type Flags = Readonly<Record<string, string | boolean | (string | boolean)[] | undefined>>;

/** One command of `restmill`. */
export interface Command {
  /** Its text for `--help`: a line of usage, what it does, and its options. */
  readonly help: string;
  readonly options: ParseArgsOptionsConfig;
  /** Gives the exit code, or nothing for 0. What it throws is told in one line. */
  run(positionals: readonly string[], flags: Flags): Promise<number | void>;
}

/** A command line that cannot be read. Its exit code is 2. */
export class UsageError extends Error {}
