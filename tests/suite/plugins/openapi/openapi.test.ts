import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { controller, createApi, json, type Middleware, model, serial } from "restmill";
import { hiroki } from "restmill/styles";
import { oddlyNamed, pages, pageSchemas, Recipe, secretive, shop } from "../../../fixtures/described.ts";
import { clientOf, refused } from "../../../support/client.ts";
import { conformingFetch } from "../../../support/conformance.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";

type Document = ReturnType<ReturnType<typeof createApi>["spec"]>;

// The document does not depend on the database, so one under each runtime is enough.
const ONE: Parameters<typeof eachDatabase>[2] = ["sqlite", "d1"];
const Item = model("Item", { id: serial(), name: v.string() });

const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const jsonOf = (holder: { content: Record<string, { schema: never }> }): Document["components"][string] =>
  holder.content["application/json"].schema;

function idsOf({ paths }: Document): Record<string, string> {
  const entries = Object.entries(paths).flatMap(([path, item]) => {
    return Object.entries(item).map(([method, { operationId }]) => [`${method} ${path}`, operationId]);
  });
  return Object.fromEntries(entries);
}

function parameterNames({ paths, components }: Document, path: string, method = "get"): string[] {
  const parameters: { name: string; $ref?: string }[] = paths[path][method].parameters;
  return parameters.map(({ name, $ref }) => $ref ? components.parameters[$ref.split("/")[3]].name : name);
}

eachDatabase("a body's schema has a field's checks, and a row's has what is stored", async ({ open }) => {
  const { api, data } = open({ Recipe });
  const { Recipe: row, RecipeCreate: create, RecipeUpdate: update } = api.spec().components.schemas;
  const tree = { type: "object", properties: { label: { type: "string" }, children: { type: "array", items: {} } } };
  const { steps, ...others } = create.properties;
  assert.deepEqual(steps.properties.children.items, { ...tree, required: ["label", "children"] });
  assert.deepEqual(others, {
    name: { type: "string", minLength: 2, description: "What it is" },
    slug: { type: "string", title: "Slug", examples: ["soup"] },
    code: { type: ["string", "null"] },
    sku: { type: ["string", "null"], pattern: "^\\d+$", description: "Digits", deprecated: true },
    grams: { type: "string", pattern: "^\\d+$" },
    stars: { type: "integer", enum: [1, 2, 3], default: 1 },
    likes: { type: "integer", minimum: 0, default: 0 },
    even: { type: "integer", default: 0 },
    big: { type: "string", format: "int64", default: "5" },
    opens: { type: ["string", "null"] },
    kind: { anyOf: [{ type: "string", const: "dish", enum: ["dish"] }, { type: "null" }] },
    tags: { type: "array", items: { type: "string" }, default: [] },
    extra: {
      type: ["object", "null"],
      properties: { restmill: { type: "string" }, $ref: { type: "string" } },
      required: ["restmill"],
    },
    token: { type: "string", format: "uuid" },
  });
  assert.deepEqual([create.required, update.required], [["name", "slug", "grams"], undefined]);
  assert.deepEqual(row.properties.name, { type: "string", description: "What it is" });
  assert.deepEqual(row.properties.grams, { type: "integer" });
  assert.deepEqual(row.properties.createdAt, { type: "string", format: "date-time", readOnly: true });
  assert.deepEqual(row.required, Object.keys(Recipe.entries));

  assert.deepEqual(update.properties.likes.anyOf, [
    { type: "integer", minimum: 0 },
    { type: "object", properties: { $inc: { type: "integer" } }, required: ["$inc"] },
  ]);
  assert.deepEqual(update.properties.tags.anyOf[1].properties, { $push: { type: "array", items: { type: "string" } } });
  assert.deepEqual(update.properties.even, { type: "integer" });

  const body = { name: " Soup ", slug: "SOUP", grams: "300", opens: "09:00", extra: { restmill: "four" } };
  assert.equal((await data("POST /api/recipes", body)).extra.restmill, 4);
}, ONE);

eachDatabase("no hidden field is anywhere in the document", async ({ open }) => {
  const { api, as } = open(secretive, { auth, idempotency: true });
  for (const format of ["json", "yaml"]) {
    const { text } = await as({ isAdmin: true }).raw(`/api/openapi.${format}`);
    assert.match(text, /ownerGrade/);
    assert.deepEqual(text.match(/hidden\w*|987654|restmill_\w*/gi), null);
  }
  const document = api.spec();
  const { Account, AccountPartial, AccountCreate, AccountUpdate, Note, NoteCreate } = document.components.schemas;
  for (const row of [Account, AccountPartial]) {
    assert.deepEqual(Object.keys(row.properties), ["handle", "grade", "frozen", "notes", "_count"]);
  }
  assert.deepEqual(Object.keys(AccountCreate.properties), ["handle", "password", "grade", "notes"]);
  assert.deepEqual(AccountUpdate.properties.password, { type: "string", writeOnly: true });
  assert.ok(!parameterNames(document, "/api/accounts").includes("password"));
  for (const note of [Note, NoteCreate]) {
    assert.deepEqual(note.properties.accountId, { type: "string", description: "Its owner" });
  }
  assert.deepEqual(document.paths["/api/accounts/{id}"].get.parameters[0].schema, { type: "string" });
  assert.doesNotMatch(JSON.stringify(secretive.Account.toOpenAPIComponent()), /hidden/);
}, ONE);

eachDatabase("names that clash are told apart, whatever the order of the models", async ({ open }) => {
  const { api, check } = open(oddlyNamed);
  const document = api.spec();
  const { schemas } = document.components;
  const owners = {
    PostCreate: "PostCreate",
    Problem: "Problem",
    Order_Details: "Order_Details",
    Order_Details_2: "Order Details",
    "restmill.Page_2": "restmill.Page",
    Ubung: "Übung",
  };
  for (const [name, owner] of Object.entries(owners)) assert.deepEqual(schemas[name].required, ["id", `of ${owner}`]);
  assert.deepEqual(jsonOf(document.paths["/api/posts"].post.requestBody).anyOf[0], ref("PostCreate_2"));

  const ids = idsOf(document);
  assert.equal(new Set(Object.values(ids)).size, Object.keys(ids).length);
  assert.deepEqual([ids["get /api/post-tags"], ids["get /api/posts/{id}/tags"]], ["listPostTags", "listPostTags_2"]);
  const reversed = open(Object.fromEntries(Object.entries(oddlyNamed).reverse())).api.spec();
  assert.deepEqual([idsOf(reversed), reversed.components.schemas], [ids, schemas]);

  const names = parameterNames(document, "/api/posts");
  assert.deepEqual(names.filter((name) => /page|^a.b/.test(name)), ["api:page", "a/b~c", "a b", "a_b", "where[page]"]);
  await check(
    { request: "GET /api/posts?api:page=1&where[page]=2&a%20b=x", status: 200 },
    { request: "GET /api/%7Bodd%7D", status: 200 },
  );
  assert.ok("/api/%7Bodd%7D/{id}" in document.paths);
}, ONE);

eachDatabase("operations have plain ids, and those that are off are left out", ({ open }) => {
  const Off = model("Item", Item.entries, { operations: { replace: false, distinct: false }, bulk: true });
  assert.deepEqual(idsOf(open({ Off }).api.spec()), {
    "get /api/items": "listItem",
    "post /api/items": "createItem",
    "patch /api/items": "patchManyItem",
    "delete /api/items": "deleteManyItem",
    "post /api/items/search": "searchItem",
    "post /api/items/import": "importItem",
    "get /api/items/count": "countItem",
    "get /api/items/aggregate": "aggregateItem",
    "get /api/items/{id}": "readItem",
    "patch /api/items/{id}": "patchItem",
    "delete /api/items/{id}": "deleteItem",
    "post /api/batch": "batch",
  });
  const styled = idsOf(open({ Item }, { style: hiroki }).api.spec());
  assert.deepEqual([styled["put /api/items"], styled["patch /api/items/{id}"]], ["patchFirstItem", "patchItem"]);
}, ONE);

eachDatabase("a body is not asked for what its path or its parent gives", async ({ open }) => {
  const { api, check } = open(shop);
  const { paths, components: { schemas } } = api.spec();
  const bodyOf = (path: string, method: string) => jsonOf(paths[path][method].requestBody);
  assert.deepEqual(schemas.LineCreate.required, ["orderId", "sku", "quantity"]);
  assert.deepEqual(schemas["Order.lines.Create"].required, ["sku", "quantity"]);
  assert.deepEqual(bodyOf("/api/orders/{id}/lines", "post"), ref("Order.lines.Create"));
  assert.deepEqual(bodyOf("/api/lines/{orderId},{sku}", "put").required, ["quantity"]);
  assert.deepEqual(bodyOf("/api/orders/{id}/receipt", "put").required, ["text"]);
  assert.deepEqual(Object.keys(bodyOf("/api/orders/{id}/labels/{childId}", "put").properties), ["colour"]);
  assert.deepEqual(schemas.OrderCreate.properties, {
    note: { type: "string" },
    lines: { type: "array", items: ref("Order.lines.Create") },
    receipt: { anyOf: [ref("Order.receipt.Create"), { type: "null" }] },
    labels: { type: "array", items: { type: "integer" } },
  });
  assert.deepEqual(Object.keys(schemas.OrderUpdate.properties), ["note", "lines", "labels"]);
  await check(
    { request: "POST /api/orders", body: { note: "a", receipt: { text: "b" }, labels: [] }, status: 201 },
    { request: "POST /api/orders/1/lines", body: { sku: "x", quantity: 1 }, status: 201 },
    { request: "PUT /api/lines/1,x", body: { quantity: 2 }, status: 200 },
    { request: "PUT /api/orders/1/receipt", body: { text: "c" }, status: 200 },
  );
}, ONE);

test("a model offers its own schemas, with relations on request", () => {
  const name = { type: "string" };
  assert.deepEqual(Item.toOpenAPIComponent(), {
    Item: { type: "object", properties: { id: { type: "integer", readOnly: true }, name }, required: ["id", "name"] },
    ItemCreate: { type: "object", properties: { name }, required: ["name"] },
    ItemUpdate: { type: "object", properties: { name } },
  });
  const { properties } = shop.Order.toOpenAPISchema("output", { with: { lines: true, receipt: true, labels: false } });
  assert.deepEqual(properties!.lines, { type: "array", items: ref("Line") });
  assert.deepEqual(properties!.receipt, { anyOf: [ref("Receipt"), { type: "null" }] });
  assert.ok(!("labels" in properties!));
  assert.throws(() => shop.Order.toOpenAPISchema("output", { with: { line: true } as never }), /Did you mean "lines"/);
  assert.throws(() => shop.Order.toOpenAPISchema("create", { with: { lines: true } }), /Only the "output"/);
  assert.throws(() => Item.toOpenAPISchema("input" as never), /"create" or "update", not "input"/);
});

test("a hand-written route is described by its schemas and its own words", async () => {
  const api = createApi({ controllers: [pages], schemas: pageSchemas, auth });
  const { paths, components } = api.spec();
  assert.deepEqual(Object.keys(components.schemas), ["restmill.Problem", "Page"]);
  const { get: list, post: create } = paths["/api/p/{project}/pages"];
  assert.deepEqual([list.operationId, list.tags], ["getPByProjectPages", ["Pages"]]);
  assert.deepEqual(list.parameters, [
    { name: "project", in: "path", required: true, schema: { type: "string" } },
    { name: "q", in: "query", required: true, description: "Words to find", schema: { type: "string" } },
    { name: "limit", in: "query", required: false, schema: { type: "integer", minimum: 1, default: 20 } },
  ]);
  assert.deepEqual([jsonOf(create.requestBody), jsonOf(create.responses[201])], [ref("Page"), ref("Page")]);

  const { get: read, delete: remove } = paths["/api/p/{project}/pages/{slug}"];
  assert.deepEqual([read.operationId, read.summary, read["x-cost"]], ["getPage", "Get a page", 2]);
  assert.deepEqual(Object.keys(read.responses), ["200", "404", "default"]);
  assert.deepEqual(remove.parameters[1], { name: "slug", in: "path", required: true, schema: { type: "integer" } });
  assert.deepEqual(paths["/api/p/{project}/raw"].get.responses, {
    200: { description: "Text", content: { "text/plain": { schema: { type: "string" } } } },
    default: { $ref: "#/components/responses/Problem" },
  });
  const { requestBody } = paths["/api/p/{project}/trees"].post;
  assert.deepEqual([requestBody.required, requestBody.description], [false, "A tree"]);
  assert.deepEqual(jsonOf(requestBody).required, ["label", "children"]);
  assert.deepEqual(jsonOf(paths["/api/p/{project}/lists"].post.requestBody), {
    type: "object",
    properties: { value: { type: "integer" }, next: {} },
  });

  const user = JSON.stringify({ permissions: ["page.read", "page.write", "page.new"] });
  await clientOf(conformingFetch(api), { "x-user": user }).check(
    { request: "GET /api/p/1/pages?q=a", status: 200 },
    { request: "GET /api/p/1/pages", status: 400 },
    { request: "GET /api/p/1/raw", status: 200 },
    { request: "POST /api/p/1/pages", body: { slug: "a" }, status: 201 },
    { request: "DELETE /api/p/1/pages/2", status: 204 },
  );
});

eachDatabase("hand-written routes share paths, ids and components with generated ones", ({ open }) => {
  const Unrouted = model("Unrouted", Item.entries, { operations: false });
  const items = controller({ prefix: "/items" }, (route) => ({
    GET: { "/:slug": route({ replace: true, operationId: "listItem", response: ref("Unrouted") }, () => null) },
  }));
  const members = controller({ model: Item }, () => ({ POST: { "/publish": () => undefined } }));
  const { api } = open({ Item, Unrouted }, { controllers: [items, members], schemas: { Item: { type: "null" } } });
  const document = api.spec();
  const { paths, components: { schemas } } = document;
  assert.deepEqual([schemas.Item, schemas.Unrouted.required], [{ type: "null" }, ["id", "name"]]);
  assert.deepEqual(jsonOf(paths["/api/items"].post.responses[201]).properties.data, ref("Item_2"));
  assert.equal(paths["/api/items/{slug}"].get.operationId, "listItem");
  assert.equal(paths["/api/items"].get.operationId, "listItem_2");
  assert.equal(parameterNames(document, "/api/items/{slug}", "delete")[0], "slug");
  const { tags, parameters } = paths["/api/items/{id}/publish"].post;
  assert.deepEqual([tags, parameters[0].schema], [["Item"], { type: "integer" }]);
}, ONE);

eachDatabase("a permission gives its route security, and sign-in is optional elsewhere", async ({ open }) => {
  const Guarded = model("Item", Item.entries, { operations: { delete: { permission: "item.delete" } } });
  const usual = open({ Guarded }, { auth }).api.spec();
  const { get, delete: remove } = usual.paths["/api/items/{id}"];
  assert.deepEqual(usual.components.securitySchemes, {
    bearerAuth: { type: "http", scheme: "bearer", bearerFormat: "JWT" },
  });
  assert.deepEqual([remove.security, remove["x-required-permissions"]], [[{ bearerAuth: [] }], ["item.delete"]]);
  assert.deepEqual([usual.security, get.security], [[{ bearerAuth: [] }, {}], undefined]);

  const scheme = { type: "apiKey", in: "header", name: "X-Key" };
  const own = open({ Guarded }, { auth: { ...auth, scheme, permissionsExtension: "x-needs" } }).api.spec();
  assert.deepEqual(own.components.securitySchemes.bearerAuth, scheme);
  assert.deepEqual(own.paths["/api/items/{id}"].delete["x-needs"], ["item.delete"]);
  assert.doesNotMatch((await open({ Item }).raw("/api/openapi.json")).text, /security/);
}, ONE);

eachDatabase("the options say what the document says, and who may see it", async ({ open }) => {
  const info = { title: "Shop", version: "2.1", description: "All of it" };
  const schemas = { Both: { type: "string" }, Money: v.pipe(v.number(), v.minValue(0)) };
  const { api, send } = open({ Item }, { openapi: { ...info, schemas }, schemas: { Both: { type: "number" } } });
  const { body } = await send("GET /api/openapi.json");
  assert.deepEqual(body, { ...api.spec(), servers: [{ url: ".." }] });
  assert.deepEqual(body.info, info);
  assert.deepEqual(body.components.schemas.Both, { type: "number" });
  assert.deepEqual(body.components.schemas.Money, { type: "number", minimum: 0 });

  const servers = [{ url: "https://example.com", description: "Live" }];
  const moved = api.spec({ title: "Other", basePath: "v1/", servers });
  assert.deepEqual([moved.info, moved.servers], [{ ...info, title: "Other" }, servers]);
  assert.ok(Object.keys(moved.paths).every((path) => path.startsWith("/v1/api/")));
  assert.deepEqual(
    (await open({ Item }, { openapi: { servers } }).send("GET /api/openapi.json")).body.servers,
    servers,
  );

  const [off, guarded] = [open({ Item }, { openapi: false }), open({ Item }, { auth, openapi: { permission: [] } })];
  for (const name of ["docs", "openapi.json", "openapi.yaml"]) {
    await off.check(refused(`GET /api/${name}`, 404, "ROUTE_NOT_FOUND", /no route/));
    await guarded.check({ request: `GET /api/${name}`, status: 401 });
    await guarded.as({ id: 1 }).check({ request: `GET /api/${name}`, status: 200 });
  }
  const { text } = await open({ Item }, { openapi: { script: "/own.js" } }).raw("/api/docs");
  assert.deepEqual(text.match(/src="[^"]*"|https?:/g), ['src="/own.js"']);
}, ONE);

eachDatabase("the document is built on first use, and once", async ({ connect }) => {
  let built = 0;
  const counted = v.lazy(() => {
    built++;
    return v.string();
  });
  const Lazy = model("Lazy", { id: serial(), value: json(v.array(counted)) });
  const { send } = clientOf(createApi({ database: connect(), models: { Lazy }, migrate: "auto" }).fetch);
  await send("GET /api/lazies");
  await send("GET /api/docs");
  assert.equal(built, 0);
  await send("GET /api/openapi.json");
  const once = built;
  await send("GET /api/openapi.json");
  await send("GET /api/openapi.yaml");
  assert.ok(once > 0 && built === once);
}, ONE);

eachDatabase("the tests' check against the document fails on each kind of misfit", async ({ open, reshaped }) => {
  const row = { id: 1, name: "a" };
  const misfits: [Awaited<ReturnType<Middleware>>, RegExp][] = [
    [{ status: 201, data: { ...row, id: "1" } }, /data\/id: .*Expected "integer"/],
    [{ status: 201, data: { id: 1 } }, /required property "name"/],
    [{ status: 201, data: { ...row, secret: 1 } }, /"secret" does not match/],
    [{ status: 202, data: row }, /it is application\/json, not application\/problem\+json/],
    [new Response("a", { status: 201 }), /it is text\/plain|it is undefined/],
    [new Response("{}", { status: 400, headers: { "content-type": "application/problem+json" } }), /property "code"/],
  ];
  const post = (answer: (typeof misfits)[number][0]) =>
    open({ Item }, { middleware: () => answer }).send("POST /api/items", row);
  assert.equal((await post({ status: 201, data: row })).status, 201);
  for (const [answer, message] of misfits) await assert.rejects(post(answer), message);
  reshaped(/^POST \/api\/items$/);
  assert.equal((await post({ status: 202, data: row })).status, 202);
}, ONE);
