import type { ParseArgsOptionsConfig } from "node:util";

/** The parsed options of a command line. */
export type Flags = Readonly<Record<string, string | boolean | (string | boolean)[] | undefined>>;

/** The value of a string option, if it was given. */
export function stringFlag(flags: Flags, name: string): string | undefined {
  const value = flags[name];
  return typeof value === "string" ? value : undefined;
}

/** The values of a string option that may be repeated. */
export function listFlag(flags: Flags, name: string): string[] {
  return [flags[name]].flat().filter((value) => typeof value === "string");
}

/** One command of `restmill`. */
export interface Command {
  /** Its text for `--help`: a line of usage, what it does, and its options. */
  readonly help: string;
  readonly options: ParseArgsOptionsConfig;
  /** Returns the exit code, or nothing for 0. An error that it throws is printed on one line. */
  run(positionals: readonly string[], flags: Flags): Promise<number | void>;
}

/** A command line that cannot be read. Its exit code is 2. */
export class UsageError extends Error {}
