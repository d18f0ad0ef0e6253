import assert from "node:assert/strict";
import { ODD_POSTGRES } from "../../fixtures/odd-databases.ts";
import { adopt, byCursor, readEveryWay } from "../../support/adopted.ts";
import { refused } from "../../support/client.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";

const BIG = "9007199254740993";

function onOddTables(title: string, body: (served: Awaited<ReturnType<typeof adopt>>, context: Context) => unknown) {
  eachDatabase(title, async (context) => {
    try {
      await body(await adopt(context, ODD_POSTGRES), context);
    } finally {
      await context.sql('drop schema if exists "Sales Dept" cascade');
    }
  }, ["pglite", "postgres"]);
}

onOddTables("every odd Postgres table is served, or a note says why not", async (served, context) => {
  assert.deepEqual(Object.values(served.paths).map((path) => path.slice("/api/".length)).sort(), [
    "logs",
    "mail-per-users",
    "messages",
    "misfits",
    "order-details",
    "readings",
    "sales-dept-users",
    "shipments",
    "things",
    "twins",
    "users",
  ]);
  assert.deepEqual(served.notes, [
    "pending is left out, as it was never refreshed",
    "twin is left out, as another table differs from it only in case",
    "Order Details.A,B is left out, as another column differs from it only in case",
    "log is read-only, as it has no key",
    "nothing is left out: it has no columns",
  ]);
  // PGlite gets the same SQL, and takes several times as long over these hundreds of statements.
  for (const name in context.name === "postgres" ? served.paths : {}) {
    await readEveryWay(served, name, { filtered: name !== "Misfit" });
  }

  assert.deepEqual(await served.data("GET /api/users/1"), {
    id: 1,
    email: "a@x.org",
    mood: 'so, "happy"',
    usual: "ok",
    tags: ["a b", "NULL", null, 'q"\\', ""],
    scores: [1, BIG],
    moods: ["sad", "ok"],
    grid: [[1, 2], [3, 4]],
    times: ["2019-12-31T22:00:00.000Z"],
    notes: [[1], { k: "v" }],
    prefs: { b: [true] },
    raw: { z: 1, a: 2 },
    balance: "12345678901234567890.123456789",
    price: 9.99,
    ratio: 0.1,
    small: 1,
    big: BIG,
    avatar: "AP8=",
    born: "1990-01-31",
    seen: "2020-01-01T10:00:00.123456Z",
    joined: "2020-01-01T10:00:00.000Z",
    loud: "A@X.ORG",
  });
  assert.deepEqual((await byCursor(served, "/api/logs?level=1")).map(({ extra }) => extra), [1, 1, 2, null]);
  await served.check(
    { request: "GET /api/users?sort=mood", status: 200, expect: { "data.*.id": [2, 3, 1] } },
    { request: "GET /api/things?sort=span", status: 200, expect: { "data.*.id": [2, 1, 3] } },
    { request: "GET /api/users?mood:icontains=HAPPY&usual:regex=^o", status: 200, expect: { "data.*.id": [1] } },
    {
      request: "GET /api/users/aggregate?sum=balance,big&max=mood",
      status: 200,
      expect: {
        "data.0.sum": { balance: "12345678901234567891.623456789", big: "9007199254740998" },
        "data.0.max.mood": 'so, "happy"',
      },
    },
    { request: "GET /api/misfits/1", status: 200, expect: { "data.at": "infinity", "data.price": "NaN" } },
    { request: "GET /api/things?ip=nonsense", status: 400 },
    refused("GET /api/users?mood=glad", 400, "INVALID_QUERY", /one of "sad"/),
    {
      request: "GET /api/users/1?include=salesDeptUsers.user",
      status: 200,
      expect: { "data.salesDeptUsers.*.user.email": ["a@x.org", "a@x.org"] },
    },
    { request: "GET /api/sales-dept-users?user.mood=sad", status: 200, expect: { "data.*.id": [3] } },
    { request: "GET /api/users?salesDeptUsers.region=south", status: 200, expect: { "data.*.id": [1] } },
    {
      request: "GET /api/shipments?include=orderDetail",
      status: 200,
      expect: { "data.*.orderDetail.limit": [5, 5, undefined] },
    },
    { request: "GET /api/order-details/a%2C1,1,ok/shipments", status: 200, expect: { "data.*.id": [1, 2] } },
  );
});

onOddTables("what was read from Postgres can be written back, alone and in bulk", async ({ data }, { sql }) => {
  for (const [table, without] of [["users", "- 'id' - 'email' - 'loud'"], ["things", "- 'id'"]]) {
    const stored = () => sql(`select (to_jsonb(t) ${without})::text as row from ${table} as t order by id`);
    const [before, rows] = [await stored(), await data(`GET /api/${table}`)];
    for (const row of rows) assert.deepEqual(await data(`PUT /api/${table}/${row.id}`, row), row);
    const copies = rows.map(({ id: _, ...row }: { id: number; email?: string }) =>
      row.email ? { ...row, email: `2${row.email}` } : row
    );
    await data(`POST /api/${table}`, copies);
    assert.deepEqual(await stored(), [...before, ...before]);
  }
});

onOddTables("Postgres gives defaults and keys, and refuses what a column cannot hold", async (served, { sql }) => {
  await served.check(
    {
      request: "POST /api/users",
      body: [{ email: "d@z.org" }, { id: 50, email: "e@z.org", tags: ["t"], balance: 1e21 }, { email: "f@z.org" }],
      status: 201,
      expect: {
        "data.*.id": [4, 50, 51],
        "data.*.tags": [[], ["t"], []],
        "data.*.balance": [null, "1000000000000000000000", null],
        "data.0.prefs": { a: 1 },
        "data.0.price": 1.5,
        "data.0.loud": "D@Z.ORG",
      },
    },
    { request: "PATCH /api/users/50", body: { tags: { $push: ["a,b", "c"] }, balance: "0.10" }, status: 200 },
    { request: "PATCH /api/users/50", body: { tags: { $pull: ["t"] }, moods: { $push: ["ok"] } }, status: 200 },
    { request: "PATCH /api/users/1", body: { scores: { $pull: [BIG] } }, status: 200, expect: { "data.scores": [1] } },
    { request: "PATCH /api/users/1", body: { notes: { $push: ["s"] } }, status: 200, expect: { "data.notes.2": "s" } },
    {
      request: "PATCH /api/users/1",
      body: { grid: { $push: [[5, 6]] } },
      status: 200,
      expect: { "data.grid.2": [5, 6] },
    },
    { request: "PUT /api/users/2", body: { email: "b@y.org" }, status: 200, expect: { "data.prefs": { a: 1 } } },
    { request: "POST /api/users?api:upsert=email", body: { email: "f@z.org", usual: "sad" }, status: 200 },
    {
      request: "PATCH /api/users?usual=sad&confirm=true",
      body: { mood: "sad" },
      status: 200,
      expect: { "data.ids": [51] },
    },
    {
      request: "POST /api/users/1/messages-by-sender-id",
      body: [{}, {}],
      status: 201,
      expect: { "data.*.number": [4, 5] },
    },
    { request: "POST /api/things", body: { id: 99 }, status: 201, expect: { "data.id": 4 } },
    { request: "POST /api/readings", body: { day: "2024-01-01" }, status: 201, expect: { "data.n": 3 } },
    {
      request: "POST /api/sales-dept-users",
      body: [{ id: BIG }, {}],
      status: 201,
      expect: { "data.1.id": "9007199254740994" },
    },
    refused("POST /api/sales-dept-users", 409, "FOREIGN_KEY_VIOLATION", /user_id/, { user_id: 999 }),
    refused("POST /api/shipments", 409, "FOREIGN_KEY_VIOLATION", /OrderDetail/, { code: "x", order: 1, size: "ok" }),
    ...[{ email: "no at" }, { small: 40_000 }, { ratio: 1e300 }, { balance: "1,5" }, { scores: ["x"] }, {
      grid: [[1], [2, 3]],
    }]
      .map((body) => ({ request: "PATCH /api/users/1", body, status: 400 })),
    ...[{ ip: "x" }, { span: "x" }, { bits: "1" }, { code: "abcd" }, { during: "[5,1)" }, { both: "x" }, { words: "'" }]
      .map((body) => ({ request: "POST /api/things", body: [body, body], status: 400 })),
  );
  assert.deepEqual(await sql("select tags::text, moods::text, balance::text from users where id = 50"), [
    { tags: '{"a,b",c}', moods: "{ok}", balance: "0.10" },
  ]);
  const { db } = served.api;
  await db.updateTable("users").set({ moods: ["sad"], scores: [BIG] } as never).where("id" as never, "=", 50 as never)
    .execute();
  assert.deepEqual(
    await db.selectFrom("users").select(["moods", "scores"] as never).where("id" as never, "=", 50 as never).execute(),
    [
      { moods: ["sad"], scores: [BIG] },
    ],
  );
});
