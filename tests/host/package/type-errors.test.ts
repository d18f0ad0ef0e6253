import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../../support/host.ts";

const FILE = "tests/types/errors/mistakes.ts";

test("each likely mistake is one error, which names its model and cause within 200 characters", () => {
  const tsc = join(ROOT, "node_modules/.bin/tsc");
  const { stdout } = spawnSync(tsc, ["-p", "tests/types/errors", "--pretty", "false"], { cwd: ROOT, encoding: "utf8" });
  const errors = Array.from(
    stdout.matchAll(/^(\S+)\((\d+),\d+\): error TS\d+: (.*(?:\n .*)*)/gm),
    ([, file, line, message]) => ({ at: `${file}:${line}`, start: message.slice(0, 200) }),
  );
  const expected = readFileSync(join(ROOT, FILE), "utf8").split("\n").flatMap((line, i) =>
    line.startsWith("// says: ") ? [{ at: `${FILE}:${i + 2}`, parts: line.slice(9).split(" | ") }] : []
  );

  assert.ok(expected.length >= 10);
  assert.deepEqual(errors.map(({ at }) => at), expected.map(({ at }) => at), stdout);
  for (const [i, { at, parts }] of expected.entries()) {
    const { start } = errors[i];
    for (const part of parts) assert.ok(start.includes(part), `${at} does not say ${part}: ${start}`);
    // An unknown model has no right one to name, so its error lists all.
    if (parts.length > 1) assert.doesNotMatch(start, /ApiKey/, at);
  }
});
