import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import process from "node:process";
import { test } from "node:test";
import { sql } from "kysely";
import { sqlite } from "restmill/sqlite";
import { openBank } from "./support/in-process.ts";
import {
  assertNoLeak,
  limitFileSize,
  newPglite,
  newPostgres,
  newSqlite,
  postgresServer,
  type Server,
  startServer,
  until,
} from "./support/servers.ts";
import { assertRetryable, openAccounts, Transfers } from "./support/transfers.ts";

const MEGABYTE = 2 ** 20;
const ON_LINUX = { skip: process.platform !== "linux" };
/** Postgres cannot compress it. */
const MEMO = randomBytes(150_000).toString("base64");

/** Sends large transfers until three have failed, and again when there is room. */
async function fillUp(server: Pick<Server, "send" | "data">, makeRoom: () => unknown) {
  const transfers = new Transfers();
  for (let sent = 0; transfers.problems.length < 3; sent++) {
    assert.ok(sent < 200, "The disk does not fill up");
    assert.ok(await transfers.send(server, MEMO), "The server gave no answer");
  }
  transfers.assertAllRetryable();
  assert.ok(transfers.made.length > 0);
  await makeRoom();
  await until("the server is ready", async () => (await server.send("GET /api/ready")).status === 200);
  assert.equal((await transfers.send(server, MEMO))?.status, 200);
  return transfers;
}

test("a full SQLite file refuses writes with a 503, still reads, and recovers", async (t) => {
  const place = newSqlite(t);
  const bank = openBank(t, sqlite(place.source));
  await openAccounts(bank);
  await sql`pragma max_page_count = 300`.execute(bank.api.db);
  const transfers = await fillUp(bank, async () => {
    assert.match(bank.errors[0], /database or disk is full/);
    assertRetryable(
      await bank.send("POST /api/entries", { transfer: "t", account: 1, amount: 1, memo: MEMO.repeat(3) }),
    );
    await bank.data("GET /api/accounts");
    await sql`pragma max_page_count = 100000`.execute(bank.api.db);
  });
  assert.deepEqual(transfers.unknown, []);
  await transfers.audit(place);
});

for (const prefix of ["", "file:"]) {
  test(
    `${prefix ? "libSQL" : "SQLite"} that cannot write to its disk gives a 503, and recovers`,
    ON_LINUX,
    async (t) => {
      const place = newSqlite(t);
      const server = await startServer(t, prefix + place.source);
      await openAccounts(server);
      limitFileSize(server.pid, 2 * MEGABYTE);
      await (await fillUp(server, () => limitFileSize(server.pid, "unlimited"))).audit(place);
    },
  );
}

test("Postgres that cannot grow a table gives a 503, and recovers", ON_LINUX, async (t) => {
  const place = await newPostgres();
  const { pid } = await postgresServer();
  // A file of its log has 16 MB.
  limitFileSize(pid, 17 * MEGABYTE);
  const server = await startServer(t, place.source);
  await openAccounts(server);
  const transfers = await fillUp(server, async () => {
    assert.match(server.log(), /could not extend file/);
    limitFileSize(pid, "unlimited");
    const sessions = "select pid from pg_stat_activity where datname = current_database() and pid != pg_backend_pid()";
    for (const { pid } of await place.sql(`${sessions} and backend_type = 'client backend'`)) {
      limitFileSize(pid, "unlimited");
    }
  });
  await transfers.audit(place);
  await assertNoLeak(place);
});

test("PGlite that cannot write its log gives a 503, and recovers", ON_LINUX, async (t) => {
  const place = newPglite(t);
  const server = await startServer(t, place.source);
  await openAccounts(server);
  limitFileSize(server.pid, 14 * MEGABYTE);
  const transfers = await fillUp(server, () => limitFileSize(server.pid, "unlimited"));
  assert.match(server.log(), /PGlite has aborted/);
  await server.kill();
  await transfers.audit(place);
});
