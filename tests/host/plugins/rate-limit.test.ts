// The client's address as each real server gives it, a Worker's binding, and the stored form of the counts.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { model, serial } from "restmill";
import { rateLimit } from "restmill/rate-limit";
import { startWorker } from "../../../scripts/testing/workerd.ts";
import { clientOf } from "../../support/client.ts";
import { restmill, RUNTIMES } from "../../support/command.ts";
import { ROOT, start, uses } from "../../support/host.ts";
import { eachProject } from "../../support/migrating.ts";

/** The statuses of requests from two addresses of the loopback interface, and then from the first again. */
async function statusesAt(server) {
  const [, address] = await server.printed(/Listening on (\S+)/);
  const statuses = [];
  for (const localAddress of ["127.0.0.1", "127.0.0.2", "127.0.0.1"]) {
    const [response] = await once(get(`${address}/api/hello`, { localAddress, agent: false }), "response");
    statuses.push(response.resume().statusCode);
  }
  return statuses;
}

// Other systems have only one loopback address.
if (uses("sqlite") && process.platform === "linux") {
  for (const [runtime, [command, ...flags]] of Object.entries(RUNTIMES)) {
    test(`callers are told apart by their addresses [${runtime}]`, async (t) => {
      const server = start(t, command, [...flags, "tests/fixtures/limited-server.ts"], ROOT);
      assert.deepEqual(await statusesAt(server), [200, 200, 429]);
    });
  }

  test("callers are told apart by their addresses [restmill serve]", async (t) => {
    const server = restmill(t, ["serve", "tests/fixtures/limited-app.ts", "--port", "0"]);
    assert.deepEqual(await statusesAt(server), [200, 200, 429]);
  });
}

if (uses("d1")) {
  test("a Worker counts in its binding, by the address that Cloudflare gives", async (t) => {
    const ratelimits = { LIMITER: { namespace_id: "1", simple: { limit: 1, period: 60 } } };
    const worker = await startWorker(join(ROOT, "tests/fixtures/limited-app.ts"), false, { ratelimits });
    t.after(() => worker.dispose());
    const from = (address) =>
      worker.dispatchFetch("http://localhost/api/hello", { headers: { "cf-connecting-ip": address } });
    // The binding's periods follow the clock, so one may end between two requests.
    const repeated = [await from("192.0.2.1"), await from("192.0.2.1"), await from("192.0.2.1")];
    assert.equal(repeated[0].status, 200);
    assert.equal(repeated.find(({ status }) => status === 429)?.headers.get("retry-after"), "60");
    assert.equal((await from("192.0.2.2")).status, 200);
  });
}

eachProject("format 2's counts still hold", async (project) => {
  const file = join(ROOT, `tests/fixtures/format-2/limited-${project.isSqlite ? "sqlite" : "postgres"}.sql`);
  for (const statement of readFileSync(file, "utf8").split(";\n\n")) await project.sql(statement);
  const plugins = [rateLimit({ limit: 5, window: 60, store: "database", key: () => "ada" })];
  const api = project.open({ Item: model("Item", { id: serial() }) }, { migrate: "auto", plugins });
  assert.equal((await clientOf(api.fetch).send("GET /api/items")).headers.get("ratelimit-remaining"), "1");
});
