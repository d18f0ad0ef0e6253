import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { hyperdriveTo, startWorker } from "./workerd.ts";

const TEST_MILLISECONDS = 180_000;

/** What one runtime made of the tests. */
export interface Tally {
  readonly passed: number;
  readonly failed: number;
  /** The names of the tests that were skipped. */
  readonly skipped: readonly string[];
  /** What it printed, to be shown if something failed. */
  readonly output: string;
}

/** Test files to run. */
export interface Run {
  readonly files: readonly string[];
  /** A folder for this run's own files. */
  readonly folder: string;
  readonly env: Readonly<Record<string, string | undefined>>;
  /** Only tests whose name holds this text run. */
  readonly name?: string;
}

/** All files load into one process, so that they share one PGlite, which takes seconds to start. */
function entryOf({ files, folder }: Run, tail = ""): string {
  const entry = join(folder, "all.test.ts");
  writeFileSync(entry, files.map((file) => `import ${JSON.stringify(file)};\n`).join("") + tail);
  return entry;
}

const pattern = (name: string): string => name.replace(/[^\w\s]/g, "\\$&");

const COMMANDS = {
  node: (report: string, name?: string): string[] => [
    "--conditions=restmill-source",
    "--disable-warning=ExperimentalWarning",
    "--test",
    `--test-timeout=${TEST_MILLISECONDS}`,
    ...["--test-reporter=spec", "--test-reporter-destination=stdout"],
    ...["--test-reporter=junit", `--test-reporter-destination=${report}`],
    ...name ? [`--test-name-pattern=${pattern(name)}`] : [],
  ],
  deno: (report: string, name?: string): string[] => [
    ...["test", "--allow-all", "--no-check", `--junit-path=${report}`],
    ...name ? ["--filter", name] : [],
  ],
  bun: (report: string, name?: string): string[] => [
    ...["test", "--conditions=restmill-source", `--timeout=${TEST_MILLISECONDS}`],
    ...["--reporter=junit", `--reporter-outfile=${report}`],
    ...name ? [`--test-name-pattern=${pattern(name)}`] : [],
  ],
};

/** Runs tests under a runtime's own test runner. */
export async function runUnder(runtime: keyof typeof COMMANDS, run: Run): Promise<Tally> {
  const report = join(run.folder, "report.xml");
  const args = [...COMMANDS[runtime](report, run.name), entryOf(run)];
  const child = spawn(runtime, args, { env: { ...process.env, ...run.env }, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => output += chunk);
  const [code] = await once(child, "close");

  const cases = existsSync(report) ? readFileSync(report, "utf8").split("<testcase ").slice(1) : [];
  const failed = cases.filter((text) => /<(?:failure|error)\b/.test(text)).length;
  const skipped = cases.filter((text) => text.includes("<skipped")).map((text) => /\bname="([^"]*)"/.exec(text)![1]);
  return {
    passed: cases.length - failed - skipped.length,
    // A runner that crashed, or that could not load a file, has failed though no test did.
    failed: code === 0 ? failed : Math.max(failed, 1),
    skipped: run.name ? [] : skipped,
    output,
  };
}

/** Runs tests inside a Worker, each within a request of its own, on D1, in a Durable Object or on Postgres. */
export async function runInWorkerd(run: Run): Promise<Tally> {
  const { TEST_DATABASES, TEST_SMOKE_DATABASES, TEST_POOLED_URL, TEST_UNPOOLED_URL = "" } = run.env;
  const worker = await startWorker(entryOf(run, 'export { default, TestObject } from "node:test";\n'), true, {
    bindings: { TEST_DATABASES, TEST_SMOKE_DATABASES, TEST_UNPOOLED_URL },
    ...TEST_POOLED_URL && hyperdriveTo(TEST_POOLED_URL),
    durableObjects: { OBJECTS: { className: "TestObject", useSQLite: true } },
  });
  let [passed, failed, output] = [0, 0, ""];
  try {
    const names = await (await worker.dispatchFetch("http://tests/")).json() as string[];
    if (names.length === 0) throw new Error("The Worker holds no tests");
    for (const [index, name] of names.entries()) {
      if (run.name && !name.includes(run.name)) continue;
      const response = await worker.dispatchFetch(`http://tests/${index}`, {
        signal: AbortSignal.timeout(TEST_MILLISECONDS),
      });
      const text = await response.text();
      if (response.ok) passed++;
      else [failed, output] = [failed + 1, `${output}✖ ${name}\n${text}\n\n`];
    }
  } finally {
    await worker.dispose();
  }
  return { passed, failed, skipped: [], output };
}
