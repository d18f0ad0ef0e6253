import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial, timestamp } from "restmill";
import { ODD_SQLITE } from "../../fixtures/odd-databases.ts";
import { adopt, byCursor, readEveryWay } from "../../support/adopted.ts";
import { refused } from "../../support/client.ts";
import { upload } from "../../support/csv.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";

const BIG = "9007199254740993";

function onOddTables(title: string, body: (served: Awaited<ReturnType<typeof adopt>>, context: Context) => unknown) {
  eachDatabase(title, async (context) => void await body(await adopt(context, ODD_SQLITE), context), ["sqlite"]);
}

onOddTables("every odd table is served, or a note says why not", async (served) => {
  assert.deepEqual(Object.values(served.paths).map((path) => path.slice("/api/".length)).sort(), [
    "1s",
    "docs-table",
    "events",
    "follows",
    "logs",
    "mail-per-users",
    "measures",
    "message-senders",
    "messages",
    "misfits",
    "order-details",
    "orphans",
    "settings",
    "users",
  ]);
  assert.deepEqual(served.notes, [
    "broken is left out, as SQLite cannot read it: no such table: main.gone",
    "orphans takes no insert or update or delete, as SQLite says: no such table: main.gone",
    "settings takes no insert or update, as it settles conflicts by dropping a row",
    "log is read-only, as it has no key",
    "orphans.gone_id gives no relation, as gone is not served",
  ]);
  for (const name in served.paths) await readEveryWay(served, name, { filtered: name !== "Misfit" });
});

onOddTables("odd names and composite keys work in paths and queries", ({ check }) =>
  check(
    {
      request: "GET /api/order-details/a%2C1,2",
      status: 200,
      expect: { "data.Order ID": 2, "data.select": "y", "data.Größe": 2, "data.2020": 2 },
    },
    { request: "GET /api/order-details/count,1", status: 200, expect: { "data.limit": 7, "data.proto": "t" } },
    { request: "GET /api/order-details/count?Product.Code:starts_with=a&c:d:neq=q", status: 200, expect: { data: 1 } },
    refused("GET /api/order-details?limit=5", 400, "INVALID_QUERY", /api:limit or where\[limit\]/),
    {
      request: "POST /api/order-details",
      body: [{ "Order ID": 3, "Product.Code": "é", 'say "hi"': "x" }, { "Order ID": 4, "Product.Code": "é" }],
      status: 201,
      expect: { 'data.*.say "hi"': ["x", null] },
    },
    { request: "GET /api/1s?1.1.paid=5&include=1", status: 200, expect: { "data.*.id": [3], "data.0.1.paid": 6 } },
    { request: "PATCH /api/docs-table/d2", body: { title: "Two" }, status: 200, expect: { "data.title": "Two" } },
  ));

onOddTables("relations are named after columns and tables, and a clash after its column", ({ check }) =>
  check(
    {
      request: "GET /api/messages/m2?include=sender,recipient",
      status: 200,
      expect: { "data.sender.id": BIG, "data.recipient.id": 1 },
    },
    {
      request: "GET /api/users/1?include=messagesBySenderId,messagesByRecipientId,usersByFollowerId,usersByFollowedId",
      status: 200,
      expect: {
        "data.messagesBySenderId.*.id": ["0666", "m1"],
        "data.messagesByRecipientId.*.id": ["m2"],
        "data.usersByFollowerId.*.id": [2, BIG],
        "data.usersByFollowedId.*.id": [2],
      },
    },
    { request: `GET /api/users/${BIG}/messages-by-sender-id`, status: 200, expect: { "data.*.id": ["m2"] } },
    { request: `PUT /api/users/2/users-by-follower-id/${BIG}`, status: 200 },
    { request: `GET /api/follows/2,${BIG}`, status: 200 },
  ));

onOddTables("defaults, generated columns and keys are the database's to give", async ({ data, check }, { sql }) => {
  await sql(`delete from follows where followed_id = ${BIG}`);
  const made = await data("POST /api/users", [
    { email: "d@z.org", domain: "ignored" },
    { id: 7, email: "e@z.org", token: "mine", joined: "2021-01-01T02:00:00+02:00", active: false },
  ]);
  assert.deepEqual(made.map(({ id }: { id: unknown }) => id), ["9007199254740994", 7]);
  assert.deepEqual(
    await sql(`select role, active, domain, length(token) as n, joined > date('now', '-1 day') as recent,
      length(joined) as form from users where domain = 'z.org' order by email`),
    [
      { role: "guest", active: 1, domain: "z.org", n: 8, recent: 1, form: 19 },
      { role: "guest", active: 0, domain: "z.org", n: 4, recent: 0, form: 19 },
    ],
  );
  const first = await data("GET /api/users/1");
  assert.deepEqual({ ...first, token: "" }, {
    ...{ id: 1, email: "a@x.org", active: true, role: "guest", avatar: "AP8=", prefs: { a: [1] }, token: "" },
    ...{ born: "1990-01-31", joined: "2020-01-01T10:00:00.000Z", domain: "x.org" },
  });
  assert.deepEqual(await data("PUT /api/users/1", first), first);
  await check(
    { request: "PUT /api/users/7", body: { email: "e@w.org" }, status: 200, expect: { "data.token": /^[\da-f]{8}$/ } },
    refused("POST /api/users", 409, "UNIQUE_VIOLATION", /id/, { id: 1, email: "f@z.org" }),
    refused("POST /api/users", 400, "VALIDATION_FAILED", /64-bit/, { id: "9223372036854775808", email: "f@z.org" }),
    { request: "POST /api/users?api:upsert=email", body: { email: "e@w.org", role: "x" }, status: 200 },
    { request: "POST /api/users/7/messages-by-sender-id", body: {}, status: 201, expect: { "data.id": /^\w{16}$/ } },
    refused("POST /api/messages", 400, "VALIDATION_FAILED", /check/, { body: "no" }),
    refused("POST /api/messages", 400, "VALIDATION_FAILED", /check/, { body: "rude" }),
    {
      request: "PATCH /api/measures/2",
      body: { n: { $inc: BIG } },
      status: 200,
      expect: { "data.n": "9007199254740994" },
    },
    refused("PATCH /api/measures/1", 400, "VALIDATION_FAILED", /bounds/, { n: { $inc: 1 } }),
    { request: "GET /api/measures/aggregate?sum=n", status: 200, expect: { "data.0.sum.n": "9232379236109516801" } },
  );
});

onOddTables("timestamps are compared as instants, and written as their column has them", async (served, context) => {
  const { data, check } = served;
  const sorted = await byCursor(served, "/api/events?sort=at");
  assert.deepEqual(sorted.map(({ id, at }) => [id, String(at).slice(8)]), [
    [6, "01T00:00:00.000Z"],
    [12, "01T04:30:00.000Z"],
    [2, "01T11:00:00.000Z"],
    [4, "01T11:00:00.000Z"],
    [1, "01T12:00:00.000Z"],
    [7, "01T12:00:00.000001Z"],
    [8, "01T12:15:00.000Z"],
    [3, "01T12:30:00.000Z"],
    [5, "01T13:00:00.500Z"],
    [9, "01T18:00:00.000Z"],
    [10, "01T23:59:59.999999Z"],
    [11, "02T08:00:00.000Z"],
    [13, ""],
  ]);
  await check({
    request: "GET /api/events?at:gt=2024-03-01T13:00:00%2B01:00&at:lt=2024-03-01T13:00:00Z",
    status: 200,
    expect: { "data.*.id": [3, 7, 8] },
  });
  await data("POST /api/events", { id: 20, at: "2025-01-01T01:00:00+01:00" });
  await data("PATCH /api/messages/m1", { sent: "2025-01-01T00:00:00Z" });
  assert.deepEqual(
    await context.sql("select at, sent from events, messages as m where events.id = 20 and m.id = 'm1'"),
    [
      { at: "2025-01-01 00:00:00", sent: 1735689600 },
    ],
  );

  // A column of one form keeps its index, and so does an integer key.
  for (
    const [request, way] of [["/api/messages?sent:gt=2024-01-01&sort=sent", /messages_sent/], [
      "/api/users/1",
      /PRIMARY KEY/,
    ]] as const
  ) {
    const { statements: [{ sql, parameters }] } = await context.watch(() => data(`GET ${request}`));
    const [{ detail }] = await context.sql(`explain query plan ${sql}`, parameters);
    assert.match(String(detail), new RegExp(`^SEARCH .*${way.source}`));
  }
});

onOddTables("values that do not match their type are given as they are", async ({ data, api }, { sql }) => {
  assert.deepEqual((await data("GET /api/misfits?id:gt=1&id:lt=6")).map(Object.values), [
    [2, "n/a", "free", "x", "yes", "aGk=", "never", "", "not json", "text!", "two"],
    [3, 2.5, 1.005, "Infinity", 2, "7", "2023-02-31 00:00:00", "soon", BIG, BIG, 3.5],
    [4, "AA==", BIG, -1, BIG, "b", "2024-01-01T00:00:00.123456789Z", "2024-01-02", null, 4, "/w=="],
    [5, "-9223372036854775808", null, 2, false, null, "", null, null, null, null],
  ]);
  const [{ sum, avg }] = await data("GET /api/misfits/aggregate?sum=n,price&avg=n&id:lt=4");
  const [plain] = await sql(
    "select sum(n) as n, round(sum(price), 9) as price, avg(n) as avg from misfits where id < 4",
  );
  assert.deepEqual({ ...sum, avg: avg.n }, plain);
  assert.equal((await data("PATCH /api/misfits/2", { n: 3 })).price, "free");
  assert.equal(Object(await api.models.Misfit.findOne(2)).at, "never");
});

onOddTables("views and tables with no key are only listed", async (served) => {
  assert.deepEqual((await byCursor(served, "/api/logs?level=1")).map(({ line }) => line), ["z", "a", "a", "a"]);
  await served.check(
    { request: "GET /api/logs?limit=1", status: 200, expect: { data: [{ line: "z", level: 1 }] } },
    refused("GET /api/logs?sort=rowid", 400, "INVALID_QUERY", /no field "rowid"/),
    { request: "GET /api/mail-per-users?n:gt=1", status: 200, expect: { data: [{ id: 1, n: 2, last: "hi" }] } },
    ...["POST /api/logs", "PATCH /api/logs?level=1&confirm=true", "PUT /api/mail-per-users/1", "POST /api/orphans"]
      .map((request) => refused(request, 405, "METHOD_DISABLED", /turned off/, {})),
    { request: "POST /api/batch", body: { requests: [{ method: "DELETE", path: "/logs?level=1" }] }, status: 405 },
  );
  await assert.rejects(served.api.models.Log.create({ line: "x" }), /keyless/);
});

eachDatabase("text that SQLite would change into a number is refused", async (context) => {
  const { send } = await adopt(context, [
    "create table misfits (id integer primary key, zip string, plain text, bare)",
  ]);
  for (const zip of ["01067", "1.10", "1e5", "+49", " 7", "5.", "-0", "12345678123456781234567812345678"]) {
    assert.match((await send("POST /api/misfits", { zip })).text, /would change this text into a number/, zip);
    const { data } = (await send("POST /api/misfits", { plain: zip, bare: zip })).body;
    assert.deepEqual([data.plain, data.bare], [zip, zip]);
  }
  for (const zip of ["", "D-01067", "0x10", "1.2.3", "80331", "-0.25", "123456789012345678"]) {
    assert.equal(String((await send("POST /api/misfits", { zip })).body.data.zip), zip);
  }
}, ["sqlite"]);

eachDatabase("a text column whose default is not text gets what SQLite makes of it", async (context) => {
  const table = "create table flags (id integer primary key, a text default true, b text default 1.50)";
  const { data } = await adopt(context, [table]);
  assert.deepEqual(await data("POST /api/flags", {}), { id: 1, a: "1", b: "1.5" });
}, ["sqlite"]);

eachDatabase("numbers that count time in another way are not taken for seconds since 1970", async (context) => {
  const { data } = await adopt(context, [
    "create table days (id integer primary key, packed date, sheet datetime, micro timestamp, unix timestamp)",
    "insert into days values (1, 20240325, 45376.5, 1711324800000000, 1711324800), (2, 0, null, null, 60)",
  ]);
  assert.deepEqual(await data("GET /api/days"), [
    { id: 1, packed: 20240325, sheet: 45376.5, micro: 1711324800000000, unix: "2024-03-25T00:00:00.000Z" },
    { id: 2, packed: 0, sheet: null, micro: null, unix: "1970-01-01T00:01:00.000Z" },
  ]);
}, ["sqlite"]);

eachDatabase("a cursor gives each row once over text that is not UTF-8, or holds a NUL", async (context) => {
  const garbled = (i: number) => `cast(x'4de4' as text) || ${i}`;
  // Deno's driver ends text at a NUL, and leaves no sign of it.
  const [{ probe }] = await context.sql("select 'a' || char(0) || 'b' as probe");
  const withNul = probe === "a\0b" ? ["'P' || char(0) || 1", "'P' || char(0) || 2"] : [];
  const texts = ["'A'", "'B'", ...[1, 2, 3, 4, 5].map(garbled), "'N'", "'O'", ...withNul, "'Q'"];
  const { data, send } = await adopt(context, [
    "create table misfits (code text primary key, place int, n integer)",
    `insert into misfits values ${texts.map((text, i) => `(${text}, ${i}, ${text})`)}`,
  ]);
  for (const sort of ["code", "-code", "n", "-n"]) {
    const places = texts.map((_, i) => sort.startsWith("-") ? texts.length - 1 - i : i);
    for (const limit of [1, 2, 3]) {
      const found: number[] = [];
      for (let cursor = ""; cursor !== null && found.length < 50;) {
        const { body, text } = await send(`GET /api/misfits?sort=${sort}&limit=${limit}&cursor=${cursor}`);
        assert.ok(body.data, text);
        found.push(...body.data.map(({ place }: { place: number }) => place));
        cursor = body.meta.nextCursor;
      }
      assert.deepEqual(found, places, `by ${sort}, ${limit} at a time`);
    }
  }
  assert.equal((await data("GET /api/misfits?place=2"))[0].code, "M\ufffd1");
}, ["sqlite"]);

eachDatabase("a timestamp finer than a microsecond is read, found and written back as it is", async (context) => {
  const times = ["00.123456", "00.1234567", "00.1234568", "00.999999999", "01.0000001"];
  const stored = times.map((time) => `2024-03-25 10:00:${time}`);
  const served = await adopt(context, [
    "create table ticks (id integer primary key, at datetime)",
    "create table copies (id integer primary key, at datetime default '2000-01-01 00:00:00.0000000')",
    "create table coarse (id integer primary key, at datetime default (1700000000000))",
    `insert into ticks (at) values ${stored.map((text) => `('${text}')`)}`,
  ]);
  const { data, send } = served;
  assert.deepEqual(
    await data("GET /api/ticks?sort=at"),
    times.map((time, i) => ({ id: i + 1, at: `2024-03-25T10:00:${time}Z` })),
  );
  await readEveryWay(served, "Tick");
  assert.equal(await data("GET /api/ticks/count?at:gt=2024-03-25T12:00:00.123456700%2B02:00"), 3);

  const file = (await send("GET /api/ticks?format=csv")).text;
  assert.equal((await upload(served, "/api/copies/import", file)).status, 201);
  assert.deepEqual((await context.sql("select at from copies order by id")).map(({ at }) => at), stored);
  assert.match((await upload(served, `${served.paths.Coarse}/import`, file)).text, /in whole milliseconds/);
}, ["sqlite"]);

eachDatabase("no database rounds such a timestamp", async ({ open, family }) => {
  const storedAs = "YYYY-MM-DD HH:mm:ss.SSSSSS";
  const fields = {
    plain: v.nullable(timestamp({ storedAs })),
    mixed: v.nullable(timestamp({ storedAs, mixed: true })),
  };
  const { check } = open({ Tick: model("Tick", { id: serial(), ...fields }) });
  const fine = "2024-03-25T10:00:00.1234567Z";
  const code = family === "mongodb" ? "VALIDATION_FAILED" : "BAD_REQUEST";
  await check(
    refused("POST /api/ticks", 400, "VALIDATION_FAILED", /plain/, { plain: fine }),
    family === "postgres" || family === "mongodb"
      ? refused("POST /api/ticks", 400, code, /would round/, { mixed: fine })
      : { request: "POST /api/ticks", body: { mixed: fine }, status: 201, expect: { "data.mixed": fine } },
  );
});
