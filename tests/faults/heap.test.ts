// Every kind of request, within the default limits, on rows of 1 MB and a heap of 256 MB.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import process from "node:process";
import { text } from "node:stream/consumers";
import { test, type TestContext } from "node:test";
import { NODE_FLAGS, temporaryFolder } from "../support/host.ts";
import { newPostgres } from "./support/servers.ts";

const SOURCES: Record<string, (t: TestContext) => string | Promise<string>> = {
  sqlite: (t) => join(temporaryFolder(t), "large.db"),
  libsql: (t) => `file:${join(temporaryFolder(t), "large.db")}`,
  pglite: (t) => join(temporaryFolder(t), "large"),
  postgres: async () => (await newPostgres()).source,
};

/** The least that these answers hold: 300 posts each. */
const LONG = ["GET /comments?limit=300&include=post", "GET /posts?format=csv"];

for (const [name, sourceOf] of Object.entries(SOURCES)) {
  test(`large rows are served or refused on a small heap [${name}]`, async (t) => {
    const script = join(import.meta.dirname, "support/large-rows.ts");
    const child = spawn(process.execPath, [...NODE_FLAGS, "--max-old-space-size=256", script, name, await sourceOf(t)]);
    const [output, errors, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "exit")]);
    assert.equal(code, 0, `After ${output.trimEnd().split("\n").at(-1)}: ${errors.slice(0, 1500)}`);

    const answers = output.trimEnd().split("\n").map((line) => JSON.parse(line));
    for (const { request, expected, status, problem } of answers) {
      assert.equal(status, expected, `${request} gave ${problem}`);
      if (status === 400) assert.match(problem, /loadedBytes/, request);
    }
    for (const request of LONG) {
      assert.ok(answers.find((each) => each.request === request).length > 300e6 - 3000, request);
    }
  });
}
