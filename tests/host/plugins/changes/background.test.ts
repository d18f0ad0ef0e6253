import assert from "node:assert/strict";
import { test } from "node:test";
import { restmill, RUNTIMES } from "../../../support/command.ts";
import { start, uses } from "../../../support/host.ts";

const APP = "tests/fixtures/handler-app.ts";

if (uses("memory")) {
  test("deliveries start by themselves, and do not keep a process from ending", async (t) => {
    for (const [command, ...flags] of Object.values(RUNTIMES)) {
      assert.deepEqual(await start(t, command, [...flags, APP]).ended, { code: 0, output: "the handler ran\n" });
    }
  });

  test("a command that only reads an application delivers nothing", async (t) => {
    const { code, output } = await restmill(t, ["openapi", APP]).ended;
    assert.deepEqual([code, output.includes("the handler ran")], [0, false], output);
  });
}
