import assert from "node:assert/strict";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { NODE_FLAGS, ROOT, start } from "../../support/host.ts";

const RUNTIMES = {
  node: [process.execPath, ...NODE_FLAGS],
  deno: [join(ROOT, "node_modules/.bin/deno"), "run", "--allow-all"],
  bun: [join(ROOT, "node_modules/.bin/bun"), "--conditions=restmill-source"],
};

for (const [runtime, [command, ...flags]] of Object.entries(RUNTIMES)) {
  test(`under ${runtime}, serve gives a body to an API that is mounted in a Hono app`, async (t) => {
    const serve = ["src/cli/main.ts", "serve", "tests/fixtures/mounted-app.ts", "--port", "0"];
    const [origin] = await start(t, command, [...flags, ...serve]).printed(/http:\/\/[^/\s]+/);
    const response = await fetch(`${origin}/v1/api/users`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: '{"email":"ada@example.com"}',
    });
    assert.equal(await response.text(), '{"data":{"id":1,"email":"ada@example.com"}}');
  });
}
