import process from "node:process";
import { createInterface } from "node:readline";
import { didYouMean, show } from "../../core/support/text.ts";
import { type Flags, stringFlag, UsageError } from "../command.ts";
import { printWarning } from "../terminal.ts";

/** Where a project runs. */
export type RuntimeName = "node" | "deno" | "bun" | "workers";
/** Where a project keeps its rows. */
export type DatabaseName = "sqlite" | "pglite" | "postgres" | "d1";

/** What a new project is made for. */
export interface ProjectChoices {
  readonly runtime: RuntimeName;
  readonly database: DatabaseName;
}

export const RUNTIME_NAMES: readonly RuntimeName[] = ["node", "deno", "bun", "workers"];

/** The databases that fit each runtime. The first is the default. */
export const DATABASES_FOR: Readonly<Record<RuntimeName, readonly DatabaseName[]>> = {
  node: ["sqlite", "pglite", "postgres"],
  deno: ["sqlite", "pglite", "postgres"],
  bun: ["sqlite", "pglite", "postgres"],
  workers: ["d1", "postgres"],
};

/** Takes each choice from its flag. Without one it asks at a terminal, and elsewhere takes the default. */
export async function choicesOf(flags: Flags): Promise<ProjectChoices> {
  const givenRuntime = flagAmong(flags, "runtime", RUNTIME_NAMES);
  const databases = givenRuntime ? DATABASES_FOR[givenRuntime] : [...new Set(Object.values(DATABASES_FOR).flat())];
  const givenDatabase = flagAmong(flags, "database", databases, givenRuntime);

  const runtimes = RUNTIME_NAMES.filter((name) => !givenDatabase || DATABASES_FOR[name].includes(givenDatabase));
  const current = runtimes.find((name) => name !== "node" && name in process.versions) ?? runtimes[0];

  // The terminal stays in its own line mode, which gives editing and Ctrl-C.
  const reader = process.stdin.isTTY ? createInterface({ input: process.stdin, terminal: false }) : undefined;
  const answers = reader?.[Symbol.asyncIterator]();
  try {
    const runtime = givenRuntime ?? await ask(answers, "Runtime", runtimes, current);
    const database = givenDatabase ?? await ask(answers, "Database", DATABASES_FOR[runtime]);
    return { runtime, database };
  } finally {
    reader?.close();
  }
}

async function ask<Name extends string>(
  answers: AsyncIterator<string> | undefined,
  question: string,
  names: readonly Name[],
  fallback: Name = names[0],
): Promise<Name> {
  if (!answers || names.length === 1) return fallback;
  while (true) {
    process.stderr.write(`${question}: ${either(names)}? [${fallback}] `);
    const { done, value } = await answers.next();
    if (done) throw new Error("The question was not answered, so nothing was written");
    const answer = value.trim().toLowerCase() || fallback;
    const found = names.find((name) => name === answer);
    if (found) return found;
    printWarning(`${show(answer)} is not one of the choices${didYouMean(answer, names)}`);
  }
}

function flagAmong<Name extends string>(
  flags: Flags,
  flag: string,
  names: readonly Name[],
  runtime?: RuntimeName,
): Name | undefined {
  const value = stringFlag(flags, flag);
  const found = names.find((name) => name === value);
  if (found || value === undefined) return found;
  const subject = runtime ? `With --runtime ${runtime}, --${flag}` : `--${flag}`;
  throw new UsageError(`${subject} takes ${either(names)}, not ${show(value)}${didYouMean(value, names)}`);
}

function either(names: readonly string[]): string {
  return `${names.slice(0, -1).join(", ")} or ${names.at(-1)}`;
}
