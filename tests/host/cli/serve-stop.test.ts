// How `restmill serve` ends on SIGTERM.
import assert from "node:assert/strict";
import { once } from "node:events";
import { Agent, type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import { test, type TestContext } from "node:test";
import { restmill, RUNTIMES } from "../../support/command.ts";
import { uses } from "../../support/host.ts";
import { until } from "../../support/until.ts";

/** Longer than a test may take, so that a server which waits for it fails the test. */
const FOR_EVER = "3600";

async function serving(t: TestContext, grace: string, runtime?: string) {
  const server = restmill(t, ["serve", "tests/fixtures/stopping-app.ts", "--port", "0", "--grace", grace], { runtime });
  const [, address] = await server.printed(/Listening on (\S+)/);
  const agent = new Agent({ keepAlive: true });
  t.after(() => agent.destroy());
  const open = (path: string, method = "GET") =>
    request(`${address}/api/${path}`, { agent, method, headers: { "content-type": "application/json" } })
      .end(method === "POST" ? "{}" : undefined);
  const get = async (path: string): Promise<IncomingMessage> => (await once(open(path), "response"))[0];
  return { ...server, open, get, release: () => server.child.stdin!.write("go\n") };
}

if (uses("sqlite")) {
  for (const runtime of Object.keys(RUNTIMES)) {
    test(`serve ends under keep-alive traffic, and answers what was open with Connection: close [${runtime}]`, async (t) => {
      const { child, ended, printed, get, release } = await serving(t, FOR_EVER, runtime);
      let answered = 0;
      const callers = Array.from({ length: 8 }, async () => {
        for (;; answered++) assert.equal(await text(await get("slow")), '"done"');
      }).map((caller) => caller.catch((error) => error.code));
      await until("connections have been used again", () => answered > 24);
      const held = get("held");
      await printed(/holding/);

      child.kill("SIGTERM");
      for (const code of await Promise.all(callers)) assert.match(code, /^ECONN(?:REFUSED|RESET)$/);
      release();
      const response = await held;
      assert.deepEqual([response.headers.connection, await text(response)], ["close", '"done"']);
      assert.equal((await ended).code, 0);
    });

    test(`serve cuts off a stream after the grace period [${runtime}]`, async (t) => {
      const { child, ended, get } = await serving(t, "0.2", runtime);
      const body = text(await get("endless"));
      child.kill("SIGTERM");
      // The caller can tell that it is not whole.
      await assert.rejects(body, { code: "ECONNRESET" });
      const { code, output } = await ended;
      assert.match(output, /for up to 0\.2 s[^]*Gave up on 1 open request/);
      assert.equal(code, 1);
    });

    test(`serve lets a write finish whose caller has hung up [${runtime}]`, async (t) => {
      const { child, ended, printed, open, get, release } = await serving(t, FOR_EVER, runtime);
      const write = open("notes", "POST").on("error", () => {});
      await printed(/holding/);
      write.destroy();
      // By the time that a later request is answered, the server has seen the hang-up.
      await text(await get("slow"));
      child.kill("SIGTERM");
      await printed(/Waiting for 1 open request/);
      release();
      const { code, output } = await ended;
      assert.match(output, /committed/);
      assert.equal(code, 0);
    });
  }

  test("serve ends although a request that it gave up on holds a transaction", async (t) => {
    const { child, ended, printed, open } = await serving(t, "0");
    open("notes", "POST").on("error", () => {});
    await printed(/holding/);
    child.kill("SIGTERM");
    const { code, output } = await ended;
    assert.match(output, /Gave up on 1 open request\(s\)\n$/);
    assert.equal(code, 1);
  });

  test("--grace takes only a number of seconds", async (t) => {
    for (const grace of ["5s", "-1", ""]) {
      const { code, output } = await restmill(t, ["serve", "tests/fixtures/stopping-app.ts", `--grace=${grace}`]).ended;
      assert.match(output, /--grace takes a number of seconds/);
      assert.equal(code, 2);
    }
  });
}
