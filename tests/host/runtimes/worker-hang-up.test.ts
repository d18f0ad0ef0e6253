import assert from "node:assert/strict";
import { connect } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { startWorker } from "../../../scripts/testing/workerd.ts";
import { ROOT, uses } from "../../support/host.ts";
import { until } from "../../support/until.ts";

const POST = { title: "a" };
const WRITES: [path: string, body: object, status?: number][] = [
  ["/api/posts", POST, 201],
  ["/api/batch", { requests: [{ method: "POST", path: "/posts", body: POST }] }, 200],
  ["/api/by-hand", {}],
];

if (uses("d1")) {
  test("on Workers, a write whose caller hangs up runs its hooks and stores its idempotent answer", async (t) => {
    // Only a socket that leads straight to the Worker passes a hang-up on.
    const worker = await startWorker(join(ROOT, "tests/fixtures/hang-up-worker.ts"), false, {
      unsafeDirectSockets: [{ host: "127.0.0.1" }],
      compatibilityFlags: ["enable_request_signal"],
    });
    t.after(() => worker.dispose());
    const address = await worker.unsafeGetDirectURL();
    const get = async (path: string) => await (await fetch(new URL(path, address))).json();

    for (const [i, [path, value, status]] of WRITES.entries()) {
      const body = JSON.stringify(value);
      const headers = { "content-type": "application/json", "idempotency-key": path };
      const lines = Object.entries({ ...headers, host: "localhost", "content-length": body.length });
      const socket = connect(Number(address.port), address.hostname);
      socket.write([`POST ${path} HTTP/1.1`, ...lines.map((line) => line.join(": ")), "", body].join("\r\n"));
      await until("the write has paused", async () => (await get("/")).paused > i);
      socket.resetAndDestroy();
      await until("the Worker has seen the hang-up", async () => (await get("/")).aborted > i);
      await get("/resume");
      await until(`POST ${path} has run to its end`, async () => (await get("/")).committed > i);
      if (!status) continue;

      const retry = await fetch(new URL(path, address), { method: "POST", headers, body });
      assert.deepEqual([retry.status, retry.headers.get("idempotent-replayed")], [status, "true"], await retry.text());
      assert.equal((await get("/api/posts/count")).data, i + 1);
    }
  });
}
