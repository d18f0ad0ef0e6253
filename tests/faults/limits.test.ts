// Input at and beyond the limits, on a heap of 256 MB and in every wire style. Input at ten times a limit must be rejected
// with that limit's name. The benchmark has the times.
import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";
import { DEFAULT_LIMITS as LIMITS, type Limits } from "../../src/core/model/limits.ts";
import { openChinook } from "../limits/chinook.ts";
import { COSTLY } from "../limits/costly.ts";
import { LARGE } from "../limits/large.ts";
import { addRows, OVERSIZE, PIECE, streamed } from "../limits/oversize.ts";
import { openSender, STYLES } from "../limits/sender.ts";
import { needingShared } from "../support/host.ts";

assert.ok(process.execArgv.includes("--max-old-space-size=256"), "Run this file with npm run test:faults");

/** So far past some limits, another one is met first. apialize has two words for each query that it cannot read. */
const ALSO: Partial<Record<keyof Limits, string>> = {
  filterNesting: '|bodyDepth|nests over 64|"Bad request"',
  bodyDepth: '|"Bad request"',
};

test("input at ten times a limit is refused by that limit's name, and not read to its end", async (t) => {
  const { send, client } = await openSender();
  addRows(client);
  for (const { name, requests } of OVERSIZE) {
    await t.test(name, async () => {
      for (const style of STYLES) {
        for (const request of requests()) {
          streamed.bytes = 0;
          const { status, text } = await send(style, request);
          const told = `${style} ${request.path.slice(0, 80)} gave ${status}: ${text.slice(0, 200)}`;
          assert.ok([400, 413].includes(status), told);
          assert.match(text, new RegExp(name + (ALSO[name] ?? "")), told);
          assert.ok(streamed.bytes <= LIMITS[name] + PIECE, `${told}, after reading ${streamed.bytes} bytes`);
        }
      }
    });
  }
});

test("input just below the limits is served or refused", async (t) => {
  const { send } = await openSender();
  for (const { group, shape, make, styles, size } of LARGE) {
    await t.test(`a ${group} of ${shape}`, async () => {
      // The results so far get printed, should this one fill the heap.
      await setImmediate();
      for (const style of styles) {
        const { status, text } = await send(style, make(size));
        assert.ok(status < 500 && status !== 413, `${style} gave ${text.slice(0, 200)}`);
      }
    });
  }
});

test(...needingShared("the costliest requests on Chinook are served, or refused by a limit"), async (t) => {
  const { send, close } = await openChinook();
  t.after(close);
  for (const request of COSTLY) await t.test(request.name, () => assert.doesNotReject(send(request)));
});
