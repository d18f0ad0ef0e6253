import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test, type TestContext } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { assertNoLeak, newPglite, newPostgres, newSqlite, type Place, startServer, until } from "./support/servers.ts";
import { openAccounts, seeded, Transfers } from "./support/transfers.ts";

const KILLS = 50;
/** PGlite takes seconds to start. */
const PGLITE_KILLS = Number(process.env.PGLITE_KILLS ?? 10);

async function killAgainAndAgain(t: TestContext, place: Place, kills: number) {
  const [transfers, random] = [new Transfers(), seeded(1)];
  for (let round = 0; round < kills; round++) {
    const server = await startServer(t, place.source);
    await (round === 0 ? openAccounts(server) : server.data("GET /api/ready"));
    const enough = transfers.made.length + 3;
    await transfers.during([server], async () => {
      await until("some transfers are made", () => transfers.made.length >= enough);
      await sleep(random(60));
      await server.kill();
    });
  }
  t.diagnostic(`${kills} kills: ${transfers}`);
  assert.ok(transfers.unknown.length >= kills, "The kills did not hit open requests");
  transfers.assertAllRetryable();
  await transfers.audit(place);
}

test("kill -9 during batches on SQLite loses no acknowledged write, and leaves no batch in part", async (t) => {
  const place = newSqlite(t);
  await killAgainAndAgain(t, place, KILLS);
  assert.equal((await place.sql("pragma integrity_check"))[0].integrity_check, "ok");
});

test("kill -9 during batches on Postgres does the same, and leaves no session behind", async (t) => {
  const place = await newPostgres();
  await killAgainAndAgain(t, place, KILLS);
  await assertNoLeak(place, 0);
});

test("kill -9 on a PGlite folder does the same, also while that is first made", async (t) => {
  const place = newPglite(t);
  const first = await startServer(t, place.source);
  const unanswered = first.send("GET /api/ready").catch(() => {});
  await until("PGlite writes its first files", () => existsSync(join(place.source, "base")));
  await first.kill();
  await unanswered;
  await killAgainAndAgain(t, place, PGLITE_KILLS);
});
