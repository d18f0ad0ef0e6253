import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, model, serial, unique } from "restmill";
import { mongodb } from "restmill/mongodb";
import { startMongo } from "../../../../scripts/testing/mongodb-server.ts";
import { refused } from "../../../support/client.ts";
import { mongoTest, openApi } from "../../../support/mongo-host.ts";

const integer = v.pipe(v.number(), v.integer());
const List = model("List", { id: serial(), name: v.pipe(v.string(), unique()), n: v.optional(integer, 0) }, {
  bulk: true,
  relations: { items: hasMany("Item", "listId", { writable: true }) },
});
const Item = model("Item", { id: serial(), listId: integer }, {
  relations: { list: belongsTo("List", "listId", { onDelete: "cascade" }) },
});

// One server for all of these, as it takes seconds to start.
mongoTest("a standalone server", async ({ t }) => {
  const server = await startMongo({ standalone: true });
  try {
    const url = `${server.url.replace("/?", "/shop?")}&serverSelectionTimeoutMS=1000`;
    const { api, check, data } = openApi(t, { List, Item }, { database: mongodb(url) });
    const all = () => data("GET /api/lists?include=items&select=name,n");

    await t.test("serves reads and single writes", async () => {
      await check(
        { request: "POST /api/lists", body: { name: "a" }, status: 201 },
        { request: "POST /api/lists", body: { name: "b" }, status: 201 },
        { request: "POST /api/lists", body: { name: "c" }, status: 201 },
        { request: "DELETE /api/lists/3", status: 200 },
        { request: "POST /api/lists", body: { name: "a" }, status: 409 },
        { request: "POST /api/items", body: { listId: 1 }, status: 201 },
        { request: "POST /api/items", body: { listId: 9 }, status: 409 },
        { request: "PUT /api/lists/2", body: { name: "B" }, status: 200 },
      );
      assert.deepEqual(await all(), [{ name: "a", n: 0, items: [{ id: 1, listId: 1 }] }, {
        name: "B",
        n: 0,
        items: [],
      }]);
    });

    await t.test("loses no increment, and upserts one row, under concurrency", async () => {
      await Promise.all(Array.from({ length: 10 }, () => data("PATCH /api/lists/1", { n: { $inc: 1 } })));
      assert.equal((await data("GET /api/lists/1")).n, 10);
      await Promise.all(Array.from({ length: 5 }, () => api.models.List.upsert({ name: "u" }, { on: ["name"] })));
      assert.equal(await api.models.List.count({ where: { name: "u" } }), 1);
    });

    await t.test("refuses what it cannot do all or nothing, and writes none of it", async () => {
      const before = await all();
      const refusal = (request: string, body?: unknown) =>
        refused(request, 400, "BAD_REQUEST", /standalone.*replica set/, body);
      await check(
        refusal("POST /api/lists", [{ name: "x" }, { name: "y" }]),
        refusal("POST /api/lists", { name: "x", items: [{}] }),
        refusal("PATCH /api/lists?id:gt=0&confirm=true", { n: 5 }),
        refusal("DELETE /api/lists/1"),
      );
      await assert.rejects(api.transaction(() => api.models.List.create({ name: "x" })), /transactions: false/);
      assert.deepEqual(await all(), before);
    });

    await t.test("runs before hooks and If-Match with transactions: false", async () => {
      const hooks = { update: { before() {} } };
      const database = mongodb(url, { transactions: false });
      const { send } = openApi(t, { List: model("List", List.entries, { hooks }) }, { database });
      const headers = { "if-match": (await send("GET /api/lists/2")).headers.get("etag")! };
      const answers = await Promise.all([1, 2, 3].map((n) => send("PATCH /api/lists/2", { n }, headers)));
      assert.deepEqual(answers.map(({ status }) => status).sort(), [200, 412, 412]);
    });

    await t.test("gives 503 while it is down, and serves again once it is back", async () => {
      const late = openApi(t, { List, Item }, { database: mongodb(url) });
      await server.halt();
      const down = (request: string, body?: unknown) =>
        refused(request, 503, "SERVICE_UNAVAILABLE", /not available/, body);
      await Promise.all([
        check(down("GET /api/lists")),
        check(down("POST /api/lists", { name: "z" })),
        late.check(down("GET /api/lists")),
      ]);
      await server.resume();
      for (const each of [data, late.data]) assert.equal((await each("GET /api/lists/1")).name, "a");
    });
  } finally {
    await server.stop();
  }
});

mongoTest("a connection that is lost within a transaction gives 503, and nothing is written", async ({ db, t }) => {
  const [address] = db.client.options.hosts;
  const appName = db.databaseName;
  const database = mongodb(`mongodb://${address}/${db.databaseName}?directConnection=true&appName=${appName}`);
  const { check, data } = openApi(t, { List, Item }, { database });
  await data("POST /api/lists", { name: "a", items: [{}] });
  for (
    const [command, request, body] of [["insert", "POST /api/items", { listId: 1 }], [
      "delete",
      "DELETE /api/lists/1",
    ]] as const
  ) {
    const failure = { failCommands: [command], closeConnection: true, appName };
    await db.admin().command({ configureFailPoint: "failCommand", mode: { times: 1 }, data: failure });
    await check(refused(request, 503, "SERVICE_UNAVAILABLE", /not available/, body));
  }
  assert.deepEqual(await data("GET /api/items"), [{ id: 1, listId: 1 }]);
});
