// Webhooks over real connections.
import assert from "node:assert/strict";
import type { ServerResponse } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import * as v from "valibot";
import { createApi, model, serial } from "restmill/core";
import { changes } from "restmill/changes";
import { memory } from "restmill/memory";
import { webhooks } from "restmill/webhooks";
import { startWorker } from "../../../../scripts/testing/workerd.ts";
import { ROOT, uses } from "../../../support/host.ts";
import { SECRET, startReceiver } from "../../../support/receiver.ts";
import { until } from "../../../support/until.ts";

function apiFor(url: string, logged: string[], timeout?: number) {
  return createApi({
    database: memory(),
    models: { Ticket: model("Ticket", { id: serial(), title: v.string() }) },
    logger: { error: (line) => logged.push(line) },
    plugins: [
      changes({ models: { Ticket: {} }, delivery: { background: false, timeout } }),
      webhooks({ endpoints: [{ url, secret: SECRET, models: ["Ticket"] }] }),
    ],
  });
}

if (uses("memory")) {
  test("a redirect, a reset and silence are failures, and an endless body is not read", async (t) => {
    const closed = new Set<string>();
    const { url, received } = await startReceiver(t, (response, { path }) => {
      response.on("close", () => closed.add(path));
      if (path === "/t0ken/redirect") response.writeHead(307, { location: "/followed" }).end();
      else if (path === "/t0ken/reset") response.destroy();
      else if (path === "/t0ken/endless") response.write("and so on");
      else if (path !== "/t0ken/silent") response.end();
    });
    const cases: [string, RegExp, number?][] = [
      ["redirect", /answered 307; redirects are not followed/],
      ["reset", /could not be reached/],
      ["silent", /did not finish within 1 s/, 1],
      ["endless", /^undefined$/],
    ];
    const logged: string[] = [];
    for (const [path, error, timeout] of cases) {
      const api = apiFor(`${url}/t0ken/${path}`, logged, timeout);
      await api.models.Ticket.create({ title: path });
      await api.changes.deliver();
      const [status] = await api.changes.deliveries();
      assert.match(String(status.failure?.error), error);
      logged.push(JSON.stringify(status));
    }
    await until("no connection is left open", () => received.every(({ path }) => closed.has(path)));
    assert.ok(!received.some(({ path }) => path === "/followed"));
    assert.doesNotMatch(logged.join(), /t0ken/);
  });
}

if (uses("d1")) {
  test("a Worker sends after its response, and its cron trigger sends again what failed", async (t) => {
    let held: ServerResponse | undefined;
    const { url, received } = await startReceiver(t, (response) => held ? response.end() : held = response);
    const worker = await startWorker(join(ROOT, "tests/fixtures/webhook-worker.ts"), false, {
      bindings: { ENDPOINT: url, SECRET },
    });
    t.after(() => worker.dispose());
    const response = await worker.dispatchFetch("http://localhost/api/tickets", {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ title: "a" }),
    });
    assert.equal(response.status, 201, await response.text());
    await until("the first attempt has arrived", () => held);
    held!.writeHead(307, { location: "/followed" }).end();

    // Another program writes, and no request follows.
    await (await worker.getD1Database("DB")).exec("insert into Ticket (title) values ('b')");
    const fetcher = await worker.getWorker();
    await until("the cron trigger has sent both", async () => (await fetcher.scheduled(), received.length >= 3));
    assert.deepEqual(received.map(({ path, data }) => path + data.title), ["/a", "/a", "/b"]);
  });
}
