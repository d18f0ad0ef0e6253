import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { test, type TestContext } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { createApi, model, serial } from "restmill";
import { sqlite } from "restmill/sqlite";
import { newSqlite, type Place, RUNTIMES, type Server, startServer, until } from "./support/servers.ts";
import { assertRetryable, openAccounts, Transfers } from "./support/transfers.ts";

/** Holds a lock in this process, which is not the server's. */
function holding(t: TestContext, { source }: Place, statements: string) {
  const database = new DatabaseSync(source, { timeout: 60_000 });
  t.after(() => database.close());
  database.exec(statements);
  return () => database.exec("rollback");
}

const hasOpen = ({ send }: Server, count: number) =>
  until(`${count} operations are open`, async () => (await send("GET /work")).body.open >= count);

test("SQLite locked by another process", { concurrency: true }, async (all) => {
  await Promise.all([
    ...Object.keys(RUNTIMES).map((runtime) =>
      all.test(`holds up only writes, which get a 503 or go through when it ends [${runtime}]`, async (t) => {
        const [place, transfers] = [newSqlite(t), new Transfers()];
        const server = await startServer(t, place.source, runtime);
        await openAccounts(server);
        const release = holding(t, place, "begin immediate");

        const writes = [1, 2, 3].flatMap(
          () => [transfers.send(server), server.send("POST /api/accounts", { balance: 1 })],
        );
        await hasOpen(server, 1);
        await server.data("GET /api/accounts/1");
        assert.ok((await server.send("GET /work")).body.open > 0, "The read waited for the writes");
        for (const answer of await Promise.all(writes)) assertRetryable(answer!);

        const waiting = transfers.send(server);
        await hasOpen(server, 1);
        release();
        assert.equal((await waiting)?.status, 200);
        await transfers.audit(place);
      })
    ),

    all.test("does not hold up a read that arrives together with a write", async (t) => {
      const place = newSqlite(t);
      const Item = model("Item", { id: serial() });
      const api = createApi({ database: sqlite(place.source), models: { Item }, migrate: "auto" });
      await api.models.Item.create({});
      const release = holding(t, place, "begin immediate");
      const write = api.models.Item.create({});
      assert.equal(await api.models.Item.count(), 1);
      release();
      assert.deepEqual(await write, { id: 2 });
      await api.close();
    }),

    all.test("with a rollback journal, lets a commit wait for a reader, and no one see it meanwhile", async (t) => {
      const [place, transfers] = [newSqlite(t), new Transfers()];
      await place.sql("create table earlier (id integer)");
      const server = await startServer(t, place.source);
      await openAccounts(server);
      const release = holding(t, place, `begin; select * from "Account"`);

      const [batch, single] = [transfers.send(server), server.send("POST /api/accounts", { balance: 1 })];
      await hasOpen(server, 2);
      assert.equal(await server.data("GET /api/entries/count"), 0);
      for (const answer of [await batch, await single]) assertRetryable(answer!);

      const waiting = [transfers.send(server), transfers.send(server)];
      await hasOpen(server, 2);
      await sleep(50);
      release();
      assert.deepEqual((await Promise.all(waiting)).map((answer) => answer?.status), [200, 200]);
      await transfers.audit(place);
    }),

    ...Object.entries({ writer: "begin immediate", reader: `begin; select * from "Account"` }).map(([holder, lock]) =>
      all.test(`gives a 503 through libSQL, whose next writes are then kept [a ${holder}]`, async (t) => {
        const [place, transfers] = [newSqlite(t), new Transfers()];
        const server = await startServer(t, `file:${place.source}`);
        await openAccounts(server);
        const entry = { transfer: "a", account: 1, amount: 0 };
        for (
          const [i, write] of [() => transfers.send(server), () => server.send("POST /api/entries", entry)].entries()
        ) {
          const release = holding(t, place, lock);
          assertRetryable((await write())!);
          release();
          await server.data("POST /api/entries", entry);
          assert.equal((await place.sql(`select * from "Entry"`)).length, i + 1);
        }
        assert.equal((await transfers.send(server))?.status, 200);
        await transfers.audit(place);
      })
    ),
  ]);
});
