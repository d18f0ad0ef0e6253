import assert from "node:assert/strict";
import * as v from "valibot";
import { hasMany, model, serial } from "restmill";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

const fields = { id: serial(), name: v.optional(v.string(), "é") };
const Item = model("Item", fields);

eachDatabase("paths are the names in kebab-case plural", async ({ open }) => {
  const paths = {
    "InvoiceLine": "invoice-lines",
    "Order Details": "order-details",
    "Person": "people",
    "Category": "categories",
    "APIKey": "api-keys",
    "order_status": "order-statuses",
    "Übung": "%C3%BCbungs",
  };
  const { check } = open(Object.fromEntries(Object.keys(paths).map((name) => [name, model(name, fields)])));
  await check(...Object.values(paths).map((path) => ({ request: `GET /api/${path}`, status: 200 })));
});

eachDatabase("basePath, pluralize and path move the routes", async ({ open }) => {
  const Own = model("Own", fields, { basePath: "/admin/", pluralize: true });
  const Named = model("Named", fields, { path: "some/things" });
  await open({ Item, Own, Named }, { basePath: "/v2", pluralize: false }).check(
    { request: "GET /v2/item", status: 200 },
    { request: "GET /v2/item/", status: 200 },
    { request: "GET /admin/owns", status: 200 },
    { request: "GET /v2/some/things/count", status: 200 },
    ...["/api/items", "/v2/items", "/v2/own", "/v2/named", "/v2", "/", "/v2/item//", "/v2/item/1/x", "/v2/%zz"].map((
      path,
    ) => refused(`GET ${path}`, 404, "ROUTE_NOT_FOUND", /no route/)),
  );
  const { send } = open({ Item }, { basePath: "" });
  assert.equal(
    new URL((await send("POST /items", {})).headers.get("location")!, "http://a/items").pathname,
    "/items/1",
  );
});

eachDatabase("HEAD gives the headers of GET and no body", async ({ open }) => {
  const { send } = open({ Item });
  await send("POST /api/items", {});
  for (const path of ["/api/items", "/api/items/1", "/api/items/2", "/api/nothing"]) {
    const [got, head] = [await send(`GET ${path}`), await send(`HEAD ${path}`)];
    assert.deepEqual([head.status, head.text], [got.status, ""]);
    assert.equal(head.headers.get("content-type"), got.headers.get("content-type"));
    assert.equal(Number(head.headers.get("content-length")), new TextEncoder().encode(got.text).length);
  }
});

eachDatabase("OPTIONS and 405 list the methods of a path", async ({ open }) => {
  const { send } = open({ Item });
  const allowed = {
    "/api/items": "GET, HEAD, POST, OPTIONS",
    "/api/items/1": "GET, HEAD, PUT, PATCH, DELETE, OPTIONS",
    "/api/items/count": "GET, HEAD, OPTIONS",
  };
  for (const [path, allow] of Object.entries(allowed)) {
    const options = await send(`OPTIONS ${path}`);
    assert.deepEqual([options.status, options.headers.get("allow")], [204, allow]);
    const wrong = await send(`${allow.includes("POST") ? "PUT" : "POST"} ${path}`, {});
    assert.deepEqual([wrong.status, wrong.body.code, wrong.headers.get("allow")], [405, "METHOD_NOT_ALLOWED", allow]);
  }
});

eachDatabase("each operation can be turned off alone", async ({ open }) => {
  const requests = {
    create: ["POST /api/items", {}],
    list: ["GET /api/items"],
    search: ["POST /api/items/search", {}],
    count: ["GET /api/items/count"],
    distinct: ["GET /api/items/distinct/name"],
    aggregate: ["GET /api/items/aggregate"],
    read: ["GET /api/items/ID"],
    replace: ["PUT /api/items/ID", {}],
    patch: ["PATCH /api/items/ID", {}],
    delete: ["DELETE /api/items/ID"],
  } as const;
  for (const off of Object.keys(requests)) {
    const { send, api } = open({ Item: model("Item", fields, { operations: { [off]: false } }) });
    const { id } = await api.models.Item.create({});
    for (const [operation, [request, body]] of Object.entries(requests)) {
      const answer = await send(request.replace("ID", String(id)), body);
      // These can give all that a list does, so they go with it.
      if (operation === off || (["search", "distinct", "aggregate"].includes(operation) && off === "list")) {
        assert.deepEqual([answer.status, answer.body.code], [405, "METHOD_DISABLED"]);
        assert.ok(!answer.headers.get("allow")!.includes(request.split(" ")[0]));
      } else assert.ok(answer.status < 300, `${operation} with ${off} off gave ${answer.text}`);
    }
  }
});

eachDatabase("a model with no operations has a table and no routes", async ({ open }) => {
  const { api, check } = open({ Item: model("Item", fields, { operations: false }) });
  assert.deepEqual(await api.models.Item.create({}), { id: 1, name: "é" });
  await check(refused("GET /api/items", 404, "ROUTE_NOT_FOUND", /no route/));
});

eachDatabase("a failure of the server is logged in full and told without detail", async ({ open, logged }) => {
  const { check } = open({ Item }, { migrate: false });
  await check({
    request: "GET /api/items",
    status: 500,
    expect: { code: "INTERNAL_ERROR" },
    absent: ["select", "Item", " at "],
  });
  assert.match(String(logged.pop()), /no such table|does not exist/);
}, WITH_SQL);

eachDatabase("paramName names a model's id in ctx.params and the document", async ({ open }) => {
  const seen: unknown[] = [];
  const { api, data } = open({
    Shelf: model("Shelf", { id: serial() }, { paramName: "shelf", relations: { books: hasMany("Book", "shelfId") } }),
    Book: model("Book", { id: serial(), shelfId: v.pipe(v.number(), v.integer()) }, { paramName: "field" }),
  }, { middleware: (ctx, next) => (seen.push(ctx.params), next()) });
  await api.models.Shelf.createMany([{}, {}]);
  await api.models.Book.create({ shelfId: 2 });
  await data("GET /api/shelves/2");
  await data("GET /api/shelves/2/books/1");
  assert.deepEqual(seen, [{ shelf: "2" }, { shelf: "2", field: "1" }]);
  const { parameters } = api.spec().paths["/api/shelves/{shelf}/books/{field}"].get;
  assert.deepEqual(parameters.slice(0, 2).map(({ schema }) => schema.type), ["integer", "integer"]);
});
