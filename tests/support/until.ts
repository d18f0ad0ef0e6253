import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

export const PATIENCE_MILLISECONDS = 120_000;

/** Waits for something that is sure to come, however slow the machine is. */
export async function until(what: string, holds: () => unknown) {
  for (const deadline = Date.now() + PATIENCE_MILLISECONDS; !await holds(); await sleep(10)) {
    assert.ok(Date.now() < deadline, `Gave up waiting until ${what}`);
  }
}
