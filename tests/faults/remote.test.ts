// deno-lint-ignore-file no-explicit-any
import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { test, type TestContext } from "node:test";
import { d1 } from "restmill/d1";
import { libsql } from "restmill/libsql";
import { applyMigrations, migrationStatus } from "restmill/migrate";
import { temporaryFolder } from "../support/host.ts";
import { hranaServer } from "../support/hrana-server.ts";
import { openBank } from "./support/in-process.ts";
import { RUNTIMES, startServer } from "./support/servers.ts";
import { assertRetryable, openAccounts, transferOf } from "./support/transfers.ts";

const ENTRY = { transfer: "t", account: 1, amount: 1 };

// A local D1 cannot be made to fail in these ways. The messages are those that Cloudflare lists or its users report.
const REFUSALS = [
  "D1 DB is overloaded. Requests queued for too long.",
  "D1 DB is overloaded. Too many requests queued.",
  "Exceeded maximum DB size.",
  "Currently processing a long-running export.",
  "Your account has exceeded D1's maximum account storage limit, please contact Cloudflare to raise your limit",
  "Your account has exceeded D1's free tier daily row write limit.",
];
const BREAKS = [
  "Network connection lost.",
  "internal error; reference = 0a1b2c",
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
    // The first write looks for triggers before it is sent. That succeeds, so that it is the write which breaks off.
    const batch = ([first]) =>
      /sqlite_master|pragma_table/.test(first)
        ? Promise.resolve([{ results: [], meta: {} }])
        : (calls++, Promise.reject(new Error(`D1_ERROR: ${message}`)));
    const { send } = openBank(t, d1({ prepare: (sql) => ({ bind: () => sql }), batch }), { migrate: false });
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

/** The bank on a libSQL stand-in. `fail` gives the next request that holds a text another answer. */
async function onStandIn(t: TestContext) {
  const server = hranaServer();
  let planned: { at: string; answer(body: any): Response | Promise<Response> } | undefined;
  const pass = (body: unknown) => server.fetch({ json: () => Promise.resolve(body) });
  async function fetch(request: Request) {
    const body = await request.json();
    if (!planned || !JSON.stringify(body).includes(planned.at)) return await pass(body);
    const { answer } = planned;
    planned = undefined;
    return await answer(body);
  }
  const bank = openBank(t, libsql({ url: "http://127.0.0.1", fetch }));
  t.after(server.close);
  await openAccounts(bank as never);

  /** Runs other SQL in the place of the request's, and reports an error for it. */
  const refusing = (error: object, sql = "select 1") => async (body: any) => {
    const { baton } = await (await pass({ ...body, requests: [{ type: "execute", stmt: { sql } }] })).json();
    const results = body.requests.map(({ type }: any) =>
      ["execute", "batch"].includes(type) ? { type: "error", error } : { type: "ok", response: { type } }
    );
    return Response.json({ baton, base_url: null, results });
  };
  return {
    ...bank,
    pass,
    refusing,
    fail: (at: string, answer: NonNullable<typeof planned>["answer"]) => planned = { at, answer },
  };
}

test("code that goes on after a libSQL server has timed its transaction out writes nothing", async (t) => {
  const { api, fail, refusing } = await onStandIn(t);
  await assert.rejects(
    api.transaction(async ({ models }) => {
      await models.Entry.create(ENTRY);
      fail("count(", refusing({ code: "TRANSACTION_TIMEOUT", message: "Transaction timed-out" }, "rollback"));
      await assert.rejects(models.Entry.count(), { status: 503 });
      await models.Entry.create(ENTRY);
    }),
    { status: 503 },
  );
  assert.equal(await api.models.Entry.count(), 0);
});

test("a libSQL server's other refusals are told as what they are", async (t) => {
  const { api, send, fail, pass, refusing } = await onStandIn(t);
  for (const status of [404, 408, 410]) {
    fail("COMMIT", async (body) => (await pass(body), Response.json({ error: "gone" }, { status })));
    assertRetryable(await send("POST /api/batch", transferOf("t", 1, 2, 5)), "WRITE_UNCONFIRMED");
  }
  fail("count(", () => Response.json({ error: "no such database" }, { status: 404 }));
  assert.equal((await send("GET /api/entries/count")).status, 500);

  const errors = [
    [503, "BLOCKED", "Operation was blocked"],
    [503, "SQLITE_READONLY", "SQLite error: attempt to write a readonly database"],
    [409, "PROXY_ERROR", "error executing a request on the primary: UNIQUE constraint failed: Entry.id"],
    [400, "SQL_INPUT_ERROR", "SQL input error: too many SQL variables"],
  ] as const;
  for (const [status, code, message] of errors) {
    fail("insert into", refusing({ code, message }));
    await assert.rejects(api.models.Entry.create(ENTRY), { status });
  }
});

test("a migration whose answer is lost does not claim that nothing was applied", async (t) => {
  const { api, fail, pass } = await onStandIn(t);
  const folder = temporaryFolder(t);
  writeFileSync(join(folder, "0001_extra.sql"), "create table extra (id integer);");
  const away = () => new Response(null, { status: 502 });
  fail("create table extra", async (body) => (await pass(body), fail("select", away), away()));
  await assert.rejects(applyMigrations(api, folder), /wholly or not at all/);
  assert.deepEqual((await migrationStatus(api, folder)).applied, ["0001_extra.sql"]);
});
