import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { bytes, ConflictError, controller, createApi, model, serial } from "restmill";
import { clientOf, refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { gives, keptLog, refusesToStart } from "../../../support/plain-api.ts";

const whole = v.pipe(v.number(), v.integer());
const Note = model("Note", { id: serial(), text: v.string() });
const throwing = (thrown: unknown) => () => Promise.reject(thrown);

test("a handler's value is the body, and only undefined is a 204", async () => {
  const values: Record<string, [value: unknown, json: string]> = {
    zero: [0, "0"],
    false: [false, "false"],
    null: [null, "null"],
    empty: ["", '""'],
    reply: [{ status: 404, data: 1 }, '{"status":404,"data":1}'],
    rich: [
      [new Date(0), 2n ** 60n, new Uint8Array([1, 2])],
      '["1970-01-01T00:00:00.000Z","1152921504606846976","AQI="]',
    ],
  };
  const api = createApi({
    routes: (route) => ({
      GET: {
        "/values/:name": ({ params }) => values[params.name]?.[0],
        "/page": ({ headers }) => {
          headers.set("x-added", "yes");
          return new Response("<p>Hi", { status: 203, headers: { "content-type": "text/html" } });
        },
        "/away": () => Response.redirect("http://localhost/api/page", 303),
      },
      POST: { "/made": route({ status: 201 }, () => Promise.resolve({ id: 1 })) },
    }),
  });
  const { send, check } = clientOf(api.fetch);
  for (const [name, [, json]] of Object.entries(values)) {
    const { status, text, headers } = await send(`GET /api/values/${name}`);
    assert.deepEqual([status, text, headers.get("content-type")], [200, json, "application/json"]);
  }
  const nothing = await send("GET /api/values/other");
  assert.deepEqual([nothing.status, nothing.text], [204, ""]);
  const page = await send("GET /api/page");
  assert.deepEqual([page.status, page.text, page.headers.get("x-added")], [203, "<p>Hi", "yes"]);
  const head = await send("HEAD /api/page");
  assert.deepEqual([head.status, head.text], [203, ""]);
  await check(gives("POST /api/made", 201, { id: 1 }), gives("GET /api/away", 303));
  assert.equal((await send("PUT /api/made")).headers.get("allow"), "POST, OPTIONS");
});

test("a handler may throw an error class or a status, and all else is a 500 that tells nothing", async () => {
  const { logger, errors } = keptLog();
  const api = createApi({
    logger,
    routes: () => ({
      GET: {
        "/class": throwing(new ConflictError("Taken", { code: "TAKEN" })),
        "/plain": throwing({ status: 418, message: "No coffee" }),
        "/data": throwing({ status: 402, data: { due: 3 } }),
        "/error": throwing(Object.assign(new Error("secret"), { status: 404 })),
        "/text": throwing("secret"),
        "/success": throwing({ status: 200, message: "secret" }),
        "/database": ({ db }) => db.selectFrom("secret").selectAll().execute(),
      },
    }),
  });
  const { check } = clientOf(api.fetch);
  await check(
    refused("GET /api/class", 409, "TAKEN", /^Taken$/),
    refused("GET /api/plain", 418, "HTTP_418", /^No coffee$/),
    gives("GET /api/data", 402, { due: 3 }),
  );
  assert.equal(errors.length, 0);
  for (const name of ["error", "text", "success", "database"]) {
    await check({ ...gives(`GET /api/${name}`, 500, { code: "INTERNAL_ERROR" }), absent: ["secret"] });
  }
  assert.equal(errors.length, 4);
  assert.match(errors[3], /no database/);
});

test("params and query are read by the types of their schemas, and never guessed", async () => {
  const query = v.object({
    phone: v.optional(v.string()),
    page: v.optional(v.pipe(whole, v.minValue(1)), 1),
    open: v.optional(v.boolean()),
    ids: v.optional(v.array(whole)),
    since: v.optional(v.date()),
    size: v.optional(v.pipe(v.string(), v.transform((text) => text.length))),
  });
  const shop = controller({ prefix: "/shops/:shop" }, (route) => ({
    GET: {
      "/items/:id": route({ params: v.object({ id: whole }), query }, ({ params, query }) => ({
        params,
        query: { ...query, since: query.since?.getTime() },
      })),
      "/": ({ params, query }) => ({ params, query }),
    },
  }));
  await clientOf(createApi({ controllers: [shop] }).fetch).check(
    gives("GET /api/shops/007/items/7", 200, { params: { shop: "007", id: 7 }, query: { page: 1 } }),
    gives("GET /api/shops/a/items/7?phone=0666&page=2&open=false&ids=3&since=1970-01-01T00:00:01Z&size=123", 200, {
      query: { phone: "0666", page: 2, open: false, ids: [3], since: 1000, size: 3 },
    }),
    gives("GET /api/shops/a/items/7?ids=1&ids=2&constructor=x", 200, { query: { page: 1, ids: [1, 2] } }),
    gives("GET /api/shops/a%2Fb%20c?a=1&b=2&b=3+4", 200, {
      params: { shop: "a/b c" },
      query: { a: "1", b: ["2", "3 4"] },
    }),
    gives("GET /api/shops/a/items/seven", 400, { code: "VALIDATION_FAILED", "errors.*.path": ["id"] }),
    gives("GET /api/shops/a/items/9007199254740993", 400, { "errors.*.path": ["id"] }),
    gives("GET /api/shops/a/items/7?page=0&open=maybe&ids=1&ids=x", 400, {
      "errors.*.path": ["page", "open", "ids.1"],
    }),
    gives("GET /api/shops/a/items/7?page=", 400, { "errors.*.path": ["page"] }),
    gives("GET /api/shops/a/items/7?page=1&page=2", 400, { "errors.*.path": ["page"] }),
    gives("GET /api/shops/%E0%A4", 400),
  );
});

test("a body is checked by its schema, and with none is left to the handler", async () => {
  const isFree = (name: string) => Promise.resolve(name !== "taken");
  const body = v.objectAsync({ name: v.optionalAsync(v.pipeAsync(v.string(), v.trim(), v.checkAsync(isFree))) });
  const named = controller({}, (route) => ({
    POST: {
      "/names": route({ body }, (ctx) => ctx.body),
      "/maybe": route({ body: v.optional(v.array(whole), [9]) }, (ctx) => ({ got: ctx.body })),
      "/upload": async ({ request }) => ({ got: await request.text() }),
    },
  }));
  const { check, raw } = clientOf(createApi({ controllers: [named], limits: { bodyBytes: 100 } }).fetch);
  await check(
    { ...gives("POST /api/names", 200, { name: "Ann" }, { name: " Ann ", admin: true }), absent: ["admin"] },
    gives("POST /api/names", 400, { "errors.*.path": ["name"] }, { name: "taken" }),
    refused("POST /api/names", 400, "VALIDATION_FAILED", /received an array/, []),
    refused("POST /api/names", 400, "INVALID_JSON", /empty/),
    refused("POST /api/names", 413, "PAYLOAD_TOO_LARGE", /bodyBytes/, { name: "a".repeat(100) }),
    gives("POST /api/maybe", 200, { got: [9] }),
    gives("POST /api/maybe", 400, { "errors.*.path": ["0"] }, ["a"]),
  );
  assert.equal((await raw("/api/names", { method: "POST", body: "{}" })).status, 415);
  assert.deepEqual((await raw("/api/upload", { method: "POST", body: "a,b" })).body, { got: "a,b" });

  const unchecked = clientOf(createApi({ controllers: [named], validateRequests: false }).fetch);
  await unchecked.check(gives("POST /api/names", 200, { name: 5 }, { name: 5 }));
});

test("a body gives dates, bigints and bytes as text, as it does for a model", async () => {
  const body = v.object({
    at: v.optional(v.date()),
    sums: v.optional(v.record(v.string(), v.array(v.nullable(v.bigint())))),
    file: v.optional(bytes()),
    text: v.optional(v.string()),
  });
  let got: unknown;
  const api = createApi({ routes: (route) => ({ POST: { "/": route({ body }, (ctx) => void (got = ctx.body)) } }) });
  const { check } = clientOf(api.fetch);
  const at = "1970-01-01T02:00:00+02:00";
  await check(gives("POST /api", 204, {}, { at, sums: { a: ["9007199254740993", null] }, file: "AQI=", text: at }));
  assert.deepEqual(got, {
    at: new Date(0),
    sums: { a: [9007199254740993n, null] },
    file: new Uint8Array([1, 2]),
    text: at,
  });
  const wrong = { at: "2023-06-31T00:00:00Z", sums: { a: ["1.5"], b: 1 }, file: 1 };
  await check(gives("POST /api", 400, { "errors.*.path": ["at", "sums.a.0", "sums.b", "file"] }, wrong));
});

test("the most specific path wins, whatever the order", async () => {
  const paths = ["/:kind/:id", "/items/:id", "/items/special", "/:kind/special/parts", "/items/:id/sizes"];
  for (const order of [paths, paths.toReversed()]) {
    const controllers = order.map((path) => controller({}, () => ({ GET: { [path]: () => ({ path }) } })));
    await clientOf(createApi({ controllers }).fetch).check(
      gives("GET /api/items/special", 200, { path: "/items/special" }),
      gives("GET /api/items/7/", 200, { path: "/items/:id" }),
      gives("GET /api/tools/special", 200, { path: "/:kind/:id" }),
      gives("GET /api/items/special/parts", 200, { path: "/:kind/special/parts" }),
      gives("GET /api/items/special/sizes", 200, { path: "/items/:id/sizes" }),
      gives("GET /api/items/7/colours", 404, { code: "ROUTE_NOT_FOUND" }),
    );
  }
});

test("a controller can have a base path of its own, and a route at the root", async () => {
  const outside = controller(
    { basePath: "/" },
    () => ({ GET: { "/": () => ({ at: "root" }), "/health": () => ({}) } }),
  );
  const api = createApi({
    basePath: "/v2",
    controllers: [outside],
    routes: () => ({ GET: { "/": () => ({ at: "v2" }) } }),
  });
  await clientOf(api.fetch).check(
    gives("GET /", 200, { at: "root" }),
    gives("GET /health", 200),
    gives("GET /v2", 200, { at: "v2" }),
    gives("POST /v2/batch", 404),
  );
});

test("a duplicate is refused at start-up, with both of its owners", () => {
  const settings = controller({ prefix: "/p/:project", tags: ["Settings"] }, () => ({ GET: { "/settings": () => 1 } }));
  const projects = controller({ prefix: "/p", tags: ["Projects"] }, () => ({ GET: { "//:id/settings/": () => 2 } }));
  refusesToStart(
    () => createApi({ controllers: [settings, projects] }),
    /GET \/api\/p\/:id\/settings: .*both the controller "Settings" and the controller "Projects"/,
  );
  const routes = () => ({ GET: { "/a": () => 1 } });
  refusesToStart(
    () => createApi({ routes, controllers: [controller({}, routes)] }),
    /both createApi's routes and controllers\[0\]/,
  );
  refusesToStart(() => createApi({ routes: () => ({ GET: { "/docs": () => 1 } }) }), /the API's docs.*replace: true/);
});

test("a route that cannot work is refused at start-up, with its mend", () => {
  const cases: [path: string, settings: object, message: RegExp][] = [
    ["/a", { bdy: v.string() }, /unknown option "bdy".*"body"/],
    ["/a", { query: { page: whole } }, /query must be a Valibot schema, such as v.object/],
    ["/a", { status: 404 }, /status must be a status from 200 to 299/],
    ["/a", { body: v.string() }, /a GET has no body/],
    ["/a", { access: "read" }, /access is for member routes/],
    ["/a", { replace: true }, /no generated route is there/],
    ["/a/:id", { params: v.object({ idd: whole }) }, /no parameter "idd".*"id"/],
    ["/a/:id/b/:id", {}, /same name/],
    ["/a/{id}", {}, /expected a path such as/],
    ["/a/*", {}, /expected a path such as/],
    ["/a/:id.json", {}, /expected a path such as/],
  ];
  for (const [path, settings, message] of cases) {
    refusesToStart(() => createApi({ routes: (route) => ({ GET: { [path]: route(settings, () => 1) } }) }), message);
  }
  const withRoutes = (routes: unknown) => () => createApi({ routes: () => routes as never });
  refusesToStart(withRoutes({ get: {} }), /unknown option "get".*"GET"/);
  refusesToStart(withRoutes({ GET: { "/a": null } }), /GET \/api\/a of .*give a function/);
  refusesToStart(withRoutes({ GET: { "/a-b": () => 1, "/a/b": () => 2 } }), /operationId getAB/);
  refusesToStart(() => controller({}, { GET: {} } as never), /and then a function/);
  refusesToStart(() => createApi({ controllers: [controller({ model: Note }, () => ({}))] }), /no model "Note"/);
});

eachDatabase("a hand-written route stands beside generated ones, or replaces one on purpose", async ({ open }) => {
  const notes = (replace: boolean) =>
    controller({ prefix: "/notes", tags: ["Notes"], models: { Note } }, (route) => ({
      GET: { "/latest": ({ models }) => models.Note.findOne({ and: [] }, { sort: "-id" }) },
      DELETE: {
        "/:note": route({ replace }, ({ models, params }) => models.Note.update(Number(params.note), { text: "" })),
      },
    }));
  refusesToStart(() => open({ Note }, { controllers: [notes(false)] }), /"Notes", and is also Note's delete/);

  await open({ Note }, { controllers: [notes(true)] }).check(
    gives("POST /api/notes", 201, {}, { text: "One" }),
    gives("GET /api/notes/latest", 200, { text: "One" }),
    refused("POST /api/batch", 400, "BAD_REQUEST", /only the generated/, {
      requests: [{ method: "DELETE", path: "/notes/1" }],
    }),
    gives("DELETE /api/notes/1", 200, { text: "" }),
    gives("GET /api/notes/1", 200, { data: { id: 1, text: "" } }),
  );
});

eachDatabase("a handler joins its writes with batch, or where there are any with a transaction", async (context) => {
  const texts = v.array(v.any());
  const notes = controller({ models: { Note } }, (route) => ({
    POST: {
      "/batched": route({ body: texts }, ({ batch, body }) => {
        return batch(({ Note }) => body.map((text) => Note.create({ text })));
      }),
      "/held": route({ body: texts }, ({ transaction, body }) => {
        return transaction(async ({ models }) => {
          for (const text of body) await models.Note.create({ text });
        });
      }),
    },
  }));
  const { check } = context.open({ Note }, { controllers: [notes] });
  await check(
    gives("POST /api/batched", 400, {}, ["lost", 1]),
    gives("POST /api/batched", 200, { "*.text": ["a", "b"] }, ["a", "b"]),
  );
  if (context.name !== "d1") await check(gives("POST /api/held", 400, {}, ["lost", 1]));
  await check(gives("GET /api/notes", 200, { "data.*.text": ["a", "b"] }));
});
