import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { assertNoLeak, newPostgres, newSqlite, RUNTIMES, type Server, startServer, until } from "./support/servers.ts";
import { openAccounts, transferOf, Transfers } from "./support/transfers.ts";

/** More than a pool has connections. */
const HANG_UPS = 12;
/** Of 500 rows each, and in all far more than sockets buffer. */
const PAGES = 100;

const workOf = async ({ send }: Server): Promise<{ begun: number; open: number }> => (await send("GET /work")).body;

/** Waits until nothing is open, and nothing more begins. */
function settled(server: Server) {
  return until("the server is at rest", async () => {
    const before = await workOf(server);
    await sleep(100);
    return before.open === 0 && (await workOf(server)).begun === before.begun;
  });
}

function sending({ port }: Server, request: string, headers: string[], body = "") {
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  socket.write([`${request} HTTP/1.1`, "Host: localhost", ...headers, "", body].join("\r\n"));
  return socket;
}

for (const [runtime, database] of [...Object.keys(RUNTIMES).map((name) => [name, "Postgres"]), ["node", "SQLite"]]) {
  test(`a caller that hangs up mid-body writes nothing, and holds nothing [${runtime}, ${database}]`, async (t) => {
    const [place, transfers] = [database === "SQLite" ? newSqlite(t) : await newPostgres(), new Transfers()];
    const server = await startServer(t, place.source, runtime);
    await openAccounts(server);
    // What arrives of each body would be a whole one.
    const starts = [
      ["POST /api/batch", "application/json", JSON.stringify(transferOf("cut", 1, 2, 5))],
      ["POST /api/entries/import", "text/csv", "transfer,account,amount\ncut,1,5\n"],
    ];
    const sockets = Array.from({ length: HANG_UPS }, () => starts).flat().flatMap(([request, type, body]) => [
      sending(server, request, [`Content-Type: ${type}`, `Content-Length: ${body.length + 9}`], body),
      sending(
        server,
        request,
        [`Content-Type: ${type}`, "Transfer-Encoding: chunked"],
        `${body.length.toString(16)}\r\n${body}\r\n`,
      ),
    ]);
    await until("the batches have arrived", async () => (await workOf(server)).open >= 2 * HANG_UPS);
    assert.equal((await transfers.send(server))?.status, 200);

    for (const [i, socket] of sockets.entries()) i % 8 < 4 ? socket.destroy() : socket.resetAndDestroy();
    await settled(server);
    assert.equal((await transfers.send(server))?.status, 200);
    assert.equal(await server.data("GET /api/entries/count"), 4);
    await transfers.audit(place);
    assert.equal(server.log(), "");
    if (database === "Postgres") await assertNoLeak(place);
  });

  test(`a caller that hangs up mid-export stops it, and holds nothing [${runtime}, ${database}]`, async (t) => {
    const place = database === "SQLite" ? newSqlite(t) : await newPostgres();
    const server = await startServer(t, place.source, runtime);
    await openAccounts(server);
    await place.sql(`insert into "Entry" (transfer, account, amount, memo)
      with recursive n(i) as (select 1 union all select i + 1 from n where i < ${PAGES * 500})
      select 't', 1, i, '${"m".repeat(800)}' from n`);

    const { begun } = await workOf(server);
    for (let i = 0; i < HANG_UPS; i++) {
      const socket = sending(server, "GET /api/entries?format=csv", []);
      assert.match(String(await once(socket, "data")), /^HTTP\/1.1 200/);
      socket.pause();
      // One that has only stopped reading holds nothing either.
      if (i === 0) await server.data("PATCH /api/accounts/1", { balance: 1 });
      socket.destroy();
    }
    await settled(server);
    const pages = (await workOf(server)).begun - begun;
    t.diagnostic(`${pages} of ${HANG_UPS * PAGES} pages were read`);
    assert.ok(pages < HANG_UPS * PAGES / 2);
    await server.data("PATCH /api/accounts/1", { balance: 2 });
    // Deno gives a notice of its own to any server that reads a request's signal.
    assert.equal(server.log().replace(/^Deno\.serve: request\.signal .*\n/, ""), "");
    if (database === "Postgres") await assertNoLeak(place);
  });
}
