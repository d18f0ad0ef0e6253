// `npm run test:faults [-- <file>... --name <text>]`
import { spawnSync } from "node:child_process";
import { globSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";

const TEST_MILLISECONDS = 900_000;

const { values: { name }, positionals } = parseArgs({ allowPositionals: true, options: { name: { type: "string" } } });
const files = positionals.length > 0 ? positionals : globSync(join(import.meta.dirname, "../tests/faults/*.test.ts"));
const { status } = spawnSync(process.execPath, [
  ...process.execArgv,
  // For limits.test.ts.
  "--max-old-space-size=256",
  ...["--test", "--test-reporter=spec", "--test-concurrency=2", `--test-timeout=${TEST_MILLISECONDS}`],
  ...name ? [`--test-name-pattern=${name.replace(/[^\w\s]/g, "\\$&")}`] : [],
  ...files,
], { stdio: "inherit" });
process.exitCode = status ?? 1;
