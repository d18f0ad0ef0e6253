import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { d1 } from "restmill/d1";
import { hranaServer } from "../support/hrana-server.ts";
import { openBank } from "./support/in-process.ts";
import { RUNTIMES, startServer } from "./support/servers.ts";
import { assertRetryable, openAccounts, transferOf } from "./support/transfers.ts";

const ENTRY = { transfer: "t", account: 1, amount: 1 };

// A local D1 cannot be made to fail in these ways. The messages are those that Cloudflare lists.
const REFUSALS = [
  "D1 DB is overloaded. Requests queued for too long.",
  "D1 DB is overloaded. Too many requests queued.",
  "Exceeded maximum DB size.",
  "Your account has exceeded D1's maximum account storage limit, please contact Cloudflare to raise your limit",
  "Your account has exceeded D1's free tier daily row write limit.",
];
const BREAKS = [
  "Network connection lost.",
  "Replica disconnected from primary.",
  "D1 DB reset because its code was updated.",
  "Internal error while starting up D1 DB storage caused object to be reset.",
  "Internal error in D1 DB storage caused object to be reset.",
  "Cannot resolve D1 DB due to transient issue on remote node.",
  "Can't read from request stream because client disconnected.",
  "D1 DB storage operation exceeded timeout which caused object to be reset.",
  "D1 DB's isolate exceeded its memory limit and was reset.",
  "D1 DB exceeded its CPU time limit and was reset.",
];

test("each passing error of D1 is a 503, and no write is sent again", async (t) => {
  for (const message of [...REFUSALS, ...BREAKS, "no such table: Entry: SQLITE_ERROR"]) {
    let calls = 0;
    const batch = () => (calls++, Promise.reject(new Error(`D1_ERROR: ${message}`)));
    const { send } = openBank(t, d1({ prepare: () => ({ bind() {} }), batch }), { migrate: false });
    const [read, write] = [await send("GET /api/entries"), await send("POST /api/entries", ENTRY)];
    assert.equal(calls, 2);
    if (message.startsWith("no such")) assert.deepEqual([read.status, write.status], [500, 500]);
    else {
      assertRetryable(read);
      assertRetryable(write, BREAKS.includes(message) ? "WRITE_UNCONFIRMED" : undefined);
    }
  }
});

for (const runtime of Object.keys(RUNTIMES)) {
  test(`a libSQL server that breaks off or is away gives a 503, and no write is sent again [${runtime}]`, async (t) => {
    const database = hranaServer();
    let cut: { at: string; midAnswer: boolean } | undefined;
    const listener = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
      const body = await json(request);
      const answer = await (await database.fetch({ json: () => Promise.resolve(body) })).text();
      response.writeHead(200, { "content-type": "application/json" });
      if (!cut || !JSON.stringify(body).includes(cut.at)) return void response.end(answer);
      if (cut.midAnswer) response.write(answer.slice(0, 9), () => response.destroy());
      else response.destroy();
      cut = undefined;
    }).listen(0, "127.0.0.1");
    await once(listener, "listening");
    const { port } = listener.address() as AddressInfo;
    const stop = () => listener.close().closeAllConnections();
    t.after(() => (stop(), database.close()));
    const server = await startServer(t, `http://127.0.0.1:${port}`, runtime);
    await openAccounts(server);

    for (const midAnswer of [false, true]) {
      cut = { at: "insert into", midAnswer };
      assertRetryable(await server.send("POST /api/entries", ENTRY), "WRITE_UNCONFIRMED");
      cut = { at: "COMMIT", midAnswer };
      assertRetryable(await server.send("POST /api/batch", transferOf("t", 1, 2, 5)), "WRITE_UNCONFIRMED");
    }
    assert.equal(await server.data("GET /api/entries/count"), 6);

    stop();
    assertRetryable(await server.send("GET /api/entries"));
    assertRetryable(await server.send("POST /api/batch", transferOf("t", 1, 2, 5)));
    await once(listener.listen(port, "127.0.0.1"), "listening");
    await server.data("POST /api/batch", transferOf("t", 1, 2, 5));
  });
}
