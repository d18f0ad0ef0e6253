import assert from "node:assert/strict";
import { test, type TestContext } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { applyMigrations } from "restmill/migrate";
import { postgres } from "restmill/postgres";
import { newPostgresDatabase, uses } from "../../support/host.ts";

const SETTINGS = "select current_setting('lock_timeout') as lock, current_setting('statement_timeout') as statement";
const FILES = { "0001_extra.sql": 'insert into log values (1);\nalter table "Note" add column extra text' };

/** A database in which a report keeps a transaction open on the table Note. */
async function withOpenReport(t: TestContext) {
  const connectionString = await newPostgresDatabase();
  // A pool that closed its idle connections would end the report.
  const [report, others, migrating] = [1, 2, 1].map((max) =>
    new pg.Pool({ connectionString, max, idleTimeoutMillis: 0 })
  );
  t.after(() => Promise.all([report.end(), others.end(), migrating.end()]));
  const release = (pool: pg.Pool, fields: v.ObjectEntries, migrate: "auto" | false) =>
    createApi({ database: postgres(pool), migrate, models: { Note: model("Note", { id: serial(), ...fields }) } });
  const running = release(others, {}, "auto");
  await running.models.Note.create({});
  await others.query("create table log (n integer)");
  await report.query('begin; select * from "Note"');

  async function untilWaitingFor(event: string) {
    const query = "select 1 from pg_stat_activity where datname = current_database() and wait_event = $1";
    while ((await others.query(query, [event])).rowCount === 0) await sleep(10);
  }
  const next = (migrate: "auto" | false) => release(migrating, { extra: v.nullable(v.string()) }, migrate);
  return { report, others, migrating, running, next, untilWaitingFor };
}

for (const way of uses("postgres") ? ["a file", "migrate auto"] : []) {
  test(`${way} that waits for a lock lets reads through, and is applied once the lock is free`, async (t) => {
    const { report, others, migrating, running, next, untilWaitingFor } = await withOpenReport(t);
    // Were the read to stay in the queue, this would end it.
    await Promise.all([1, 2].map(() => others.query("set lock_timeout = '20s'; select pg_sleep(0.01)")));
    const before = (await migrating.query(SETTINGS)).rows;
    const migrated = way === "a file" ? applyMigrations(next(false), FILES) : next("auto").models.Note.count();

    await untilWaitingFor("relation");
    const { status } = await running.fetch(new Request("http://localhost/api/notes/1"));
    await report.query("commit");
    await migrated;

    assert.equal(status, 200);
    assert.deepEqual((await others.query('select * from "Note"')).rows, [{ id: "1", extra: null }]);
    assert.equal((await others.query("select * from log")).rowCount, way === "a file" ? 1 : 0);
    assert.deepEqual((await migrating.query(SETTINGS)).rows, before);
    const locks = "select 1 from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()";
    assert.equal((await migrating.query(locks)).rowCount, 0);
  });
}

if (uses("postgres")) {
  test("a file that never gets its lock fails with the cause, and leaves nothing", async (t) => {
    const { report, others, migrating, next } = await withOpenReport(t);
    // The pauses take no time where this function is found first.
    await others.query("create function public.pg_sleep(integer) returns void language sql as ''");
    const files = { "0001_extra.sql": `set local lock_timeout = 1;\n${FILES["0001_extra.sql"]}` };
    await assert.rejects(applyMigrations(next(false), files), /line 3: .*lock timeout. Nothing of this file/);
    await report.query("commit");
    assert.equal((await migrating.query("select * from log")).rowCount, 0);
  });
}
