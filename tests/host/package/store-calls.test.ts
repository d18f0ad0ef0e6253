import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { test } from "node:test";
import { ROOT } from "../../support/host.ts";

const UNIT_OF_WORK = "src/core/operations/unit-of-work/unit-of-work.ts";

/** A call of a store's method, or a method taken from a store to call later. */
const STORE_CALL = new RegExp(
  [
    String.raw`\b(?:store|storeOf)(?:\([^()]*\))?[!?]?\.(?:run|transaction|deferToCommit)(?:!|\?\.)?[(<]`,
    String.raw`\{[^{}]*\b(?:run|transaction|deferToCommit)\b[^{}]*\} = [\w.#]*\b(?:store|storeOf)\b`,
  ].join("|"),
);

test("nothing but the unit of work calls a store", () => {
  const callers = globSync("src/**/*.ts", { cwd: ROOT })
    .map((file) => file.replaceAll(sep, "/"))
    .filter((file) => !file.startsWith("src/stores/") && !file.startsWith("src/core/store/"))
    .filter((file) => STORE_CALL.test(readFileSync(join(ROOT, file), "utf8")));
  assert.deepEqual(callers, [UNIT_OF_WORK]);
});

test("the check finds each way to call a store", () => {
  const calls = [
    "await run.caller.store.run([step])",
    "store.transaction!(async (begin) => {})",
    "caller.store.deferToCommit?.(task)",
    "runtime.storeOf(env).run(steps)",
    "const { transaction } = database.store(env);",
  ];
  assert.deepEqual(calls.filter((call) => !STORE_CALL.test(call)), []);
});
