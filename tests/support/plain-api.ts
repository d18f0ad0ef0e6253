// For tests of an API that has no database.
import assert from "node:assert/strict";
import type { Case } from "./client.ts";

/** A logger that keeps what it is told. */
export function keptLog() {
  const errors: string[] = [];
  const warnings: string[] = [];
  const logger = {
    error: (line: string) => void errors.push(line),
    warn: (line: string) => void warnings.push(line),
  };
  return { logger, errors, warnings };
}

/** A request that must get a status, and these values in its body. */
export function gives(request: string, status: number, expect?: Case["expect"], body?: unknown): Case {
  return { request, status, expect, body };
}

/** Asserts that a configuration is refused, with a message that matches. */
export function refusesToStart(start: () => unknown, message: RegExp) {
  assert.throws(start, (error) => {
    assert.ok(error instanceof TypeError);
    assert.match(error.message, message);
    return true;
  });
}

/** Lets all that is ready to run do so. */
export function pause(milliseconds = 5) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
