// `npm run test:first-release` runs the first release's tests against today's source, on Node and in workerd.
import { cpSync, globSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import process from "node:process";
import { ROOT } from "./manifests.ts";
import { attempt, run } from "./run.ts";

const FIRST_RELEASE = "896a933";
const FOLDER = join(ROOT, ".cache/first-release/checkout");

/** Only the tests, their fixtures and the examples are old. The helpers that open and watch databases use internals. */
const FROM_TODAY = [
  "src",
  "mod.ts",
  "scripts",
  "tests/support",
  "package.json",
  "package-lock.json",
  "deno.json",
  "tests/fixtures/chinook-postgres-worker.ts",
];

/** These check the layout of the source or the size of a bundle, not behaviour. */
const ABOUT_THE_SOURCE = /\b(?:layers|worker-bundle|client-bundle)\.test\.ts$/;

/** The tests that pin a refusal which became a feature, or a wrong result: a part of each name, and what changed. */
const OUTDATED: Record<string, string> = {
  "an aggregate groups by fields": "An aggregate now takes a sort.",
  "a wrong model throws from createApi": "A relation may now have its key's name.",
  "an import creates its rows as a JSON body would": "An import now takes JSON.",
  "a timestamp finer than a microsecond": "A column in milliseconds now takes a finer timestamp.",
  "no hidden field is anywhere in the document": "A row may now have _count.",
  "a body is not asked for what its path or its parent gives": "A PATCH may now change a row's children.",
  "a body holds its related rows": "A relation that is not writable was wrongly called an unknown field.",
  "committed runs once the write is durable": "A write is now given to waitUntil too, or a hang-up could cut it short.",
  "through the foreign key's index [postgres]":
    "It expects the count after the include, and they now go in one pipeline.",
};

rmSync(join(FOLDER, ".."), { recursive: true, force: true });
mkdirSync(FOLDER, { recursive: true });
for (const path of ["node_modules", "../shared"]) symlinkSync(join(ROOT, path), join(FOLDER, path));
run(["git", "archive", "--output", join(FOLDER, "old.tar"), FIRST_RELEASE, "tests", "examples"]);
run(["tar", "-xf", "old.tar"], { cwd: FOLDER });
const filter = (path: string): boolean => basename(path) !== "node_modules";
for (const path of FROM_TODAY) cpSync(join(ROOT, path), join(FOLDER, path), { recursive: true, filter });
const limits = globSync("tests/limits/*.ts", { cwd: FOLDER }).map((file) => join(FOLDER, file));
for (const file of limits) writeFileSync(file, readFileSync(file, "utf8").replace("src/model/", "src/core/model/"));

const files = globSync("tests/{suite,host}/*.test.ts", { cwd: FOLDER }).filter((file) =>
  !ABOUT_THE_SOURCE.test(file) && !readFileSync(join(FOLDER, file), "utf8").includes('from "../../src/')
);
const command = [process.execPath, ...process.execArgv, "scripts/test.ts", ...files, ...process.argv.slice(2)];
const { output } = attempt(command, { cwd: FOLDER });
writeFileSync(join(FOLDER, "output.txt"), output);

const totals = /^([1-9]\d*) passed, (\d+) failed.*/m.exec(output);
const failed = new Set(
  Array.from(output.matchAll(/^\s*✖ (?!failing tests:)(.+?)(?: \([\d.]+ms\))?$/gm), ([, name]) => name),
);
const unexpected = [...failed].filter((name) => !Object.keys(OUTDATED).some((part) => name.includes(part)));
console.log(`${files.length} files: ${totals?.[0] ?? "no test passed"}. The output is in ${FOLDER}/output.txt.`);
for (const name of unexpected) console.log(`Not listed as outdated: ${name}`);
// A run that crashes counts as a failure with no name.
if (!totals || unexpected.length > 0 || Number(totals[2]) > failed.size) process.exitCode = 1;
