import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test, type TestContext } from "node:test";
import { CompiledQuery, sql } from "kysely";
import pg from "pg";
import { createApi } from "restmill";
import { applyMigrations } from "restmill/migrate";
import { postgres } from "restmill/postgres";
import { Sample } from "../fixtures/every-type.ts";
import { clientOf } from "../support/client.ts";
import { openBank } from "./support/in-process.ts";
import { onceAt, startRelay } from "./support/relay.ts";
import { assertNoLeak, newPostgres, type Place, postgresServer, startServer, until } from "./support/servers.ts";
import { assertRetryable, openAccounts, transferOf, Transfers } from "./support/transfers.ts";

const ENTRY = { transfer: "t", account: 1, amount: 1 };
const entries = async ({ sql }: Place) => (await sql(`select * from "Entry"`)).length;

/** Another session, within a transaction that has run a statement. */
async function holding(t: TestContext, { source }: Place, statement: string) {
  const client = new pg.Client(source);
  await client.connect();
  t.after(() => client.end());
  await client.query(`begin; ${statement}`);
  return () => client.query("rollback");
}

/** With a limit of a second, even a quick request may fail on a slow machine. */
function recovers({ send }: Pick<ReturnType<typeof openBank>, "send">, request = "GET /api/ready", body?: unknown) {
  return until(`${request} works`, async () => (await send(request, body)).status < 300);
}

test("Postgres restarted or killed under load gives 503s, and the server recovers unaided", async (t) => {
  const [place, database] = [await newPostgres(), await postgresServer()];
  const server = await startServer(t, place.source);
  await openAccounts(server);
  const transfers = new Transfers();
  const more = (list: unknown[], enough = list.length + 20) => until("there are more", () => list.length >= enough);

  await transfers.during([server], async () => {
    for (const signal of ["SIGINT", "SIGQUIT", "SIGKILL", "SIGINT", "SIGQUIT", "SIGKILL"] as const) {
      await more(transfers.made);
      await database.halt(signal);
      try {
        await more(transfers.refused);
        assertRetryable(await server.send("GET /api/accounts"));
        assertRetryable(await server.send("GET /api/ready"));
        assert.equal((await server.send("GET /api/health")).status, 200);
      } finally {
        await database.resume();
      }
    }
    await more(transfers.made);
  });
  t.diagnostic(String(transfers));
  assert.equal(transfers.problems.length, transfers.refused.length + transfers.unknown.length, "Some had no answer");
  transfers.assertAllRetryable();
  await server.data("GET /api/ready");
  await transfers.audit(place);
  await assertNoLeak(place);
});

test("a pool of the user's own survives a restart, and api.db gives the 503 too", async (t) => {
  const [place, database] = [await newPostgres(), await postgresServer()];
  const pool = new pg.Pool({ connectionString: place.source });
  t.after(() => pool.end());
  const { api, data } = openBank(t, postgres(pool));
  await data("GET /api/ready");
  await database.halt("SIGINT");
  try {
    await until("the pool has dropped its idle connection", () => pool.totalCount === 0);
    const query = api.db.selectFrom("Account").selectAll();
    for (const use of [() => query.execute(), () => api.batch([query]), () => api.transaction(() => query.execute())]) {
      await assert.rejects(use, { status: 503, code: "SERVICE_UNAVAILABLE" });
    }
  } finally {
    await database.resume();
  }
  await data("GET /api/ready");
});

test("a write whose commit has no answer is told as unconfirmed, and is never made twice", async (t) => {
  const place = await newPostgres();
  const relay = await startRelay(t, place.source);
  const { api, send, data } = openBank(t, postgres(relay.source, { prepare: false }), { idempotency: true });
  await openAccounts({ send, data });
  const transfer = transferOf("t", 1, 2, 5);
  const [COMMIT, INSERT] = [/commit\0/, /insert into "Entry"/];

  const cases: [RegExp, string, unknown, written: number][] = [
    [COMMIT, "POST /api/batch", transfer, 2],
    [COMMIT, "POST /api/entries", [ENTRY, ENTRY, ENTRY], 3],
    [INSERT, "POST /api/entries", ENTRY, 1],
    [INSERT, "POST /api/batch", transfer, 0],
    [INSERT, "POST /api/entries", [ENTRY, ENTRY, ENTRY], 0],
    [/select/, "GET /api/entries", undefined, 0],
  ];
  for (const [message, request, body, written] of cases) {
    const expected = await entries(place) + written;
    relay.fateOf = onceAt(message, "cut");
    assertRetryable(await send(request, body), written > 0 ? "WRITE_UNCONFIRMED" : "SERVICE_UNAVAILABLE");
    await assertNoLeak(place);
    assert.equal(await entries(place), expected, request);
  }

  relay.fateOf = onceAt(INSERT, "cut");
  await assert.rejects(api.db.insertInto("Entry").values(ENTRY).execute(), { code: "WRITE_UNCONFIRMED" });
  await assertNoLeak(place);

  const before = await entries(place);
  const keyed = () => send("POST /api/batch", transfer, { "idempotency-key": "k" });
  let isAway = false;
  relay.fateOf = (message) => {
    isAway ||= COMMIT.test(message);
    return isAway ? "cut" : "pass";
  };
  assertRetryable(await keyed(), "WRITE_UNCONFIRMED");
  relay.fateOf = () => "pass";
  const { status, headers } = await keyed();
  assert.deepEqual([status, headers.get("idempotent-replayed"), await entries(place)], [200, "true", before + 2]);
});

test("a server that falls silent is given up, with its connection", async (t) => {
  const place = await newPostgres();
  const relay = await startRelay(t, place.source);
  const bank = openBank(t, postgres(relay.source, { timeout: 1, maxConnections: 1 }));
  await recovers(bank, "POST /api/accounts", [{ balance: 9 }, { balance: 9 }]);
  relay.fateOf = onceAt(/insert into "Entry"/, "mute");
  assertRetryable(await bank.send("POST /api/batch", transferOf("t", 1, 2, 5)));
  assert.match(bank.errors.at(-1)!, /Query read timeout/);
  await recovers(bank, "POST /api/batch", transferOf("u", 1, 2, 5));
  assert.equal(await entries(place), 2);
});

test("an exhausted pool gives a 503, and serves again when a connection is free", async (t) => {
  const place = await newPostgres();
  const bank = openBank(t, postgres(place.source, { timeout: 2, maxConnections: 2 }));
  await recovers(bank);
  const done = Promise.withResolvers<void>();
  let held = 0;
  const holders = [1, 2].map(() =>
    bank.api.transaction(async ({ models }) => {
      await models.Entry.create(ENTRY);
      held++;
      await done.promise;
    })
  );
  try {
    await until("both connections are held", () => held === 2);
    const waiting = Array.from({ length: 20 }, () => bank.send("POST /api/entries", ENTRY));
    for (const answer of await Promise.all([...waiting, bank.send("GET /api/ready")])) assertRetryable(answer);
  } finally {
    done.resolve();
  }
  await Promise.all(holders);
  await recovers(bank);
  assert.equal(await entries(place), 2);
  await bank.api.close();
  await assertNoLeak(place, 0);
});

test("a server with no connection to spare gives a 503", async (t) => {
  const place = await newPostgres();
  await place.sql("create role limited login connection limit 0; grant all on schema public to limited");
  const { send, data } = openBank(t, postgres(place.source.replace("postgres@", "limited@")));
  assertRetryable(await send("GET /api/accounts"));
  await place.sql("alter role limited connection limit -1");
  await data("GET /api/accounts");
});

test("a connection to a server that has become a standby is replaced", async (t) => {
  const place = await newPostgres();
  const { api, send, data } = openBank(t, postgres(place.source, { maxConnections: 1 }));
  await sql`set default_transaction_read_only = on`.execute(api.db);
  assertRetryable(await send("POST /api/entries", ENTRY));
  await data("POST /api/entries", ENTRY);
});

test("a statement has a time limit that takes no round trip, and a migration has none", async (t) => {
  const place = await newPostgres();
  // Otherwise each new connection starts with a statement that turns it off.
  await place.sql(`alter database ${place.source.split("/").at(-1)} set jit = off`);
  const relay = await startRelay(t, place.source);
  const usual = openBank(t, postgres(relay.source));
  await openAccounts(usual);
  assert.deepEqual((await sql`show statement_timeout`.execute(usual.api.db)).rows, [{ statement_timeout: "30s" }]);

  const sent: string[] = [];
  relay.fateOf = (message) => (sent.push(/statement_timeout|select/.exec(message)?.[0] ?? message), "pass");
  // With the pool's only connection held, the request needs a new one.
  await usual.api.db.connection().execute(() => usual.data("GET /api/accounts/1"));
  assert.deepEqual(sent, ["statement_timeout", "select"]);

  const bank = openBank(t, postgres(place.source, { timeout: 1, maxConnections: 1 }));
  await recovers(bank);
  const release = await holding(t, place, `select * from "Account" for update`);
  assertRetryable(await bank.send("POST /api/batch", transferOf("t", 1, 2, 5)));
  assert.match(bank.errors.at(-1)!, /statement timeout/);
  await release();
  await recovers(bank, "POST /api/batch", transferOf("t", 1, 2, 5));

  const slow = { "0001_slow.sql": "select pg_sleep(1.5);" };
  assert.deepEqual(await applyMigrations(bank.api, slow), Object.keys(slow));
  await assert.rejects(sql`select pg_sleep(5)`.execute(bank.api.db), { status: 503, message: /took too long/ });
});

test("a pooler that refuses the time limit is used without it, and shares no statement's name", async (t) => {
  const relay = await startRelay(t, (await newPostgres()).source);
  const fields = "SFATAL\0C08P01\0Munsupported startup parameter: statement_timeout\0\0";
  const answer = Buffer.from(`E\0\0\0${String.fromCharCode(fields.length + 4)}${fields}`, "latin1");
  const names = new Set<string>();
  relay.fateOf = (message) => {
    if (/^P.*count\(/s.test(message)) names.add(message.slice(5, message.indexOf("\0", 5)));
    return message.includes("\0statement_timeout\0") ? { answer } : "pass";
  };
  const { data } = openBank(t, postgres(relay.source));
  await Promise.all([data("GET /api/accounts"), data("GET /api/entries")]);

  names.clear();
  for (const table of ["accounts", "entries"]) {
    await openBank(t, postgres(relay.source), { migrate: false }).data(`GET /api/${table}/count`);
  }
  assert.equal(names.size, 2);
});

test("a server whose settings print values in other ways gives the same answers", async (t) => {
  const place = await newPostgres();
  for (const setting of ["DateStyle = 'SQL, DMY'", "bytea_output = escape", "extra_float_digits = 0"]) {
    await place.sql(`alter database ${place.source.split("/").at(-1)} set ${setting}`);
  }
  const api = createApi({ database: postgres(place.source), models: { Sample }, migrate: "auto" });
  t.after(() => api.close());
  const { data } = clientOf(api.fetch);
  const values = { number: 0.30000000000000004, at: "2024-02-01T13:00:00.500Z", day: "2024-02-01", blob: "YWIA/w==" };
  await data("POST /api/samples", values);
  const reads = [1, 2, 3].map(() => data(`GET /api/samples/1?select=${Object.keys(values)}`));
  for (const { id: _, ...read } of await Promise.all(reads)) assert.deepEqual(read, values);
});

test("a mistake in a statement of the user's is not taken for a lost connection", async (t) => {
  const { api } = openBank(t, postgres((await newPostgres()).source));
  await assert.rejects(api.db.executeQuery(CompiledQuery.raw("select $1, $2", ["a"])), { code: "08P01" });
});

test("postgres() refuses limits that it cannot keep", () => {
  assert.throws(() => postgres("postgres://", { maxConnections: 0 }), /maxConnections must be a whole number, 1 or/);
  assert.throws(() => postgres("postgres://", { timeout: 3e6 }), /timeout must be a whole number of seconds/);
  assert.throws(() => postgres(new pg.Pool(), { timeout: 0 }), /a pool has its own limits/);
});
