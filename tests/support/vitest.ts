// Stands in for Vitest's runner, so that Better Auth's adapter tests run under node:test. `expect` is Vitest's own.
import { test as nodeTest } from "node:test";

export { after as afterAll, before as beforeAll, describe } from "node:test";
export { expect } from "vitest";

// Some matchers ask the runner which file is running.
Object.assign(globalThis, { __vitest_worker__: { filepath: "" } });

type Body = (context: object) => unknown;

class Skipped extends Error {}

export function test(name: string, ...rest: [Body] | [object, Body]) {
  const body = rest.at(-1) as Body;
  nodeTest(name.replace(/\p{Cc}\[\d+m|─|\n/gu, "").trim(), async (t) => {
    try {
      await body({ onTestFailed() {}, skip });
    } catch (error) {
      if (!(error instanceof Skipped)) throw error;
      t.skip();
    }
  });
}

test.skipIf = (isSkipped: boolean) => isSkipped ? () => {} : test;

function skip(condition: unknown = true) {
  if (condition) throw new Skipped();
}
