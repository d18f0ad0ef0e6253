import assert from "node:assert/strict";
import { test } from "node:test";
import { assertNoLeak, newPostgres, newSqlite, RUNTIMES, startServer, until } from "./support/servers.ts";
import { ACCOUNTS, assertRetryable, openAccounts, Transfers } from "./support/transfers.ts";

/** So little that many transfers would overdraw an account. */
const BALANCE = 150;
const TRANSFERS = 300;

for (const database of ["Postgres", "SQLite"]) {
  test(`three servers on one ${database} never change the total, nor overdraw an account`, async (t) => {
    const place = database === "SQLite" ? newSqlite(t) : await newPostgres();
    const servers = await Promise.all(Object.keys(RUNTIMES).map((runtime) => startServer(t, place.source, runtime)));
    // All three find the database empty, and create its tables.
    await Promise.all(servers.map(({ data }) => data("GET /api/ready")));
    await openAccounts(servers[0], BALANCE);

    const transfers = new Transfers();
    const hasDeadlocked = () => database === "SQLite" || servers.some(({ log }) => /deadlock detected/.test(log()));
    let looks = 0;
    await transfers.during(servers, () =>
      until("enough transfers are made", async () => {
        const { status, body } = await servers[looks++ % servers.length].send(
          "GET /api/accounts/aggregate?sum=balance",
        );
        if (status !== 503) assert.equal(body.data[0].sum.balance, ACCOUNTS * BALANCE);
        return transfers.made.length >= TRANSFERS && hasDeadlocked();
      }));

    const { overdrawn = [], others = [] } = Object.groupBy(
      transfers.problems,
      ({ status, body }) => status === 400 && /outside the field's bounds/.test(body.detail) ? "overdrawn" : "others",
    );
    t.diagnostic(`${transfers}; ${overdrawn.length} would overdraw, ${others.length} may be retried; ${looks} totals`);
    assert.ok(overdrawn.length > 0);
    for (const answer of others) assertRetryable(answer);
    assert.deepEqual(transfers.unknown, []);
    await transfers.audit(place, BALANCE);
    if (database === "Postgres") await assertNoLeak(place, servers.length);
  });
}
