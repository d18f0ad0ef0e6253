import assert from "node:assert/strict";
import * as v from "valibot";
import {
  belongsTo,
  ForbiddenError,
  hasMany,
  json,
  type Middleware,
  model,
  type ModelOptions,
  serial,
  serverOnly,
  unique,
} from "restmill";
import { apialize, defaultStyle, hiroki, type Style } from "restmill/styles";
import type { Case } from "../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());

async function openShop({ open }: Context, style: Style, options: ModelOptions = {}, api = {}) {
  const Maker = model("Maker", { id: serial(), code: v.pipe(v.string(), unique()), name: v.string() }, {
    publicId: "code",
    relations: { shopItems: hasMany("ShopItem", "makerId") },
    access: { read: true, write: true },
  });
  const ShopItem = model("ShopItem", {
    id: serial(),
    name: v.pipe(v.string(), v.minLength(2)),
    note: v.nullable(v.string()),
    page: v.optional(integer, 0),
    tags: json(v.optional(v.array(v.string()), [])),
    margin: v.pipe(v.optional(integer, 1), serverOnly()),
    makerId: v.nullable(integer),
  }, {
    relations: { maker: belongsTo("Maker", "makerId") },
    bulk: true,
    access: { read: true, write: true },
    ...options as object,
  });
  const opened = open({ Maker, ShopItem }, { style, ...api });
  await opened.api.models.Maker.createMany([{ code: "m-1", name: "Acme" }, { code: "m-2", name: "Bolt" }]);
  await opened.api.models.ShopItem.createMany([
    { name: "Älpha", note: "a_b", page: 10, makerId: 1 },
    { name: "beta", note: "", page: 20, makerId: 1 },
    { name: "Gamma", note: null, page: 30, makerId: 2 },
  ]);
  /** Each request must give exactly this status and body. */
  async function exactly(...cases: [request: string, sent: unknown, status: number, body: unknown][]) {
    for (const [request, sent, status, body] of cases) {
      const answer = await opened.send(request, sent);
      assert.deepEqual([answer.status, answer.body], [status, body], request);
    }
  }
  return { ...opened, exactly };
}

const finds = (request: string, ids: unknown[], body?: unknown): Case => ({
  request,
  body,
  status: 200,
  expect: { "data.*.id": ids },
});

eachDatabase("apialize: a list reads each spelling of its operators", async (context) => {
  const { check } = await openShop(context, apialize);
  const cases = Object.entries({
    "name=äLPHA": [1],
    "name:eq=äLPHA": [],
    "name=beta&name=Gamma": [2, 3],
    "page=20": [2],
    "page:%21%3D=20": [1, 3],
    "page:>==20": [2, 3],
    "page:%3C=20": [1],
    "page:in=10,30": [1, 3],
    "name_contains=mm": [3],
    "name_not_icontains=MM&page_gt=10": [2],
    "note:not_null": [1, 2],
    "note:is_empty": [2, 3],
    "note:not_empty": [1],
    "maker.name=ACME": [1, 2],
    "maker.id=m-2": [3],
    "api:order_by=-maker.id,%2Bpage": [3, 1, 2],
    "api:order_by=page&api:order_dir=DESC&api:page=2&api:page_size=2": [1],
    "api:page=0&api:page_size=": [1, 2, 3],
  });
  await check(...cases.map(([query, ids]) => finds(`GET /api/shop_items?${query}`, ids)));
});

eachDatabase("apialize: a search takes the names of each release", async (context) => {
  const { check } = await openShop(context, apialize);
  const search = (body: unknown, ids: number[]) => finds("POST /api/shop_items/search", ids, body);
  await check(
    search(undefined, [1, 2, 3]),
    search({ filters: { or: [{ name: "BETA" }, { name_contains: "mm" }] } }, [2, 3]),
    search({ filtering: { page: { ">": "10", "<=": 30 }, "maker.id": { "!=": "m-2" } } }, [2]),
    search({ filters: { page: { gt: 10 } }, filtering: { note: null } }, [3]),
    search({ filtering: { note: { is_empty: true }, page: [10, 20] } }, [2]),
    search({ ordering: { orderby: "page", direction: "desc" }, paging: { page: 2, size: 2 } }, [1]),
    search({ ordering: [{ order_by: "maker.name", direction: "DESC" }, { order_by: "page" }] }, [3, 1, 2]),
  );
});

eachDatabase("apialize: envelopes, statuses and errors", async (context) => {
  const { exactly } = await openShop(context, apialize);
  const success = true;
  const paging = { page: 2, size: 1, total_pages: 2, count: 2 };
  const meta = {
    ...{ page: 2, page_size: 1, total_pages: 2, count: 2, order: [["name", "DESC"]] },
    ...{ paging, ordering: [{ order_by: "name", direction: "DESC" }] },
  };
  const acme = { id: "m-1", code: "m-1", name: "Acme" };
  const failed = (error: string) => ({ success: false, error });
  const second = "GET /api/makers?api:order_by=-name&api:page=2&api:page_size=1";
  await exactly(
    [second, undefined, 200, { success, meta, data: [acme] }],
    [`${second}&api:count_only=true`, undefined, 200, { success, meta }],
    ["GET /api/makers/m-1", undefined, 200, { success, record: acme }],
    ["GET /api/shop_items/1?select=name,maker", undefined, 200, { success, record: { name: "Älpha", maker: acme } }],
    ["PUT /api/makers/m-1", acme, 200, { success }],
    ["POST /api/makers", { id: "m-3", name: "Cog" }, 201, { success, id: "m-3" }],
    ["POST /api/makers/m-3/shop_items", { name: "Delta" }, 201, { success, id: 4 }],
    ["PATCH /api/shop_items/4", undefined, 200, { success, id: "4" }],
    ["DELETE /api/shop_items/4", undefined, 200, { success, id: "4" }],
    ["DELETE /api/makers/m-1/shop_items", undefined, 200, { success, confirm_required: true, ids: [1, 2] }],
    ["DELETE /api/makers/m-1/shop_items?confirm=true", undefined, 200, { success, deleted: 2, ids: [1, 2] }],
    ["POST /api/shop_items", [{ name: "Eta" }], 201, {
      success,
      ids: [5],
      data: [{ id: 5, name: "Eta", note: null, page: 0, tags: [], makerId: null }],
    }],
    ["POST /api/makers", [acme], 400, failed("Bulk create disabled")],
    ["POST /api/shop_items", { name: "x" }, 400, {
      ...failed("Validation failed"),
      details: [{ field: "name", message: "Invalid length: Expected >=2 but received 1", value: "x" }],
    }],
    ["GET /api/shop_items/9", undefined, 404, failed("Not Found")],
    ["GET /api/shop_items/x", undefined, 404, failed("Not Found")],
    ["GET /api/shop_items?page=x", undefined, 400, failed("Bad request")],
    ["GET /api/shop_items?api:order_by=nothing", undefined, 400, failed("Bad request")],
    ["POST /api/shop_items/search", { ordering: { orderby: "name", direction: "up" } }, 400, failed("Bad request")],
  );
});

eachDatabase("hiroki: queries and envelopes", async (context) => {
  const { check, exactly } = await openShop(context, hiroki, { limits: { maxPageSize: 3, pageSize: 1 } });
  const list = (query: string, ids: number[]) => finds(`GET /api/shopitems?${query}`, ids);
  const ok = (data: unknown) => ({ data, status: 200 });
  await check(
    list("", [1, 2, 3]),
    list("where[page][$gt]=10&where[name][$regex]=^G", [3]),
    list("conditions[page]=20", [2]),
    list('conditions={"page":{"$nin":[10,20]}}', [3]),
    list("sort=-makerId page&limit=2&skip=1", [1, 2]),
  );
  await exactly(
    ["GET /api/shopitems?count=true&where[page][$gte]=20&limit=1", undefined, 200, ok(2)],
    ["GET /api/shopitems/count", undefined, 200, ok(3)],
    ["GET /api/shopitems?distinct=makerId", undefined, 200, ok(["m-1", "m-2"])],
    ["GET /api/shopitems?select=name page&limit=1", undefined, 200, ok([{ id: 1, name: "Älpha", page: 10 }])],
    ["GET /api/makers/m-1?select=-name", undefined, 200, ok({ code: "m-1" })],
    [
      'GET /api/shopitems/3?select=name&populate={"path":"maker"}',
      undefined,
      200,
      ok({ id: 3, name: "Gamma", maker: { code: "m-2", name: "Bolt" } }),
    ],
    ["POST /api/makers", { code: "m-3", name: "Cog" }, 200, ok({ code: "m-3", name: "Cog" })],
    ["DELETE /api/makers/m-3", undefined, 200, ok({ code: "m-3", name: "Cog" })],
  );
  await check(
    { request: "POST /api/shopitems", body: { name: "Delta" }, status: 200 },
    {
      request: "GET /api/shopitems",
      status: 400,
      expect: { code: "QUERY_LIMIT_EXCEEDED", error: /give limit and skip/ },
    },
  );
});

eachDatabase("hiroki: PUT changes only what is sent, and by conditions only the first match", async (context) => {
  const { check, api } = await openShop(context, hiroki, { bulk: false });
  const put = (target: string, body: object, expect: object) => ({
    request: `PUT /api/shopitems${target}`,
    body,
    status: 200,
    expect: { ...expect },
  });
  await check(
    put("/1", { name: "Alpha" }, { "data.note": "a_b", "data.page": 10 }),
    put("/1", { tags: { $push: ["a", "b"] } }, { "data.tags": ["a", "b"] }),
    put("/1", { tags: { $push: "c" } }, { "data.tags": ["a", "b", "c"] }),
    put("/1?fast=true", { $pull: { tags: "b" } }, { "data.tags": ["a", "c"] }),
    put('?conditions={"page":{"$gt":10}}', { note: "first" }, { "data.id": 2 }),
  );
  assert.deepEqual((await api.models.ShopItem.findAll()).map(({ note }) => note), ["a_b", "first", null]);
});

eachDatabase("apialize: no part of a condition is passed over", async (context) => {
  const { check } = await openShop(context, apialize);
  const [list, search] = ["GET /api/shop_items?", "POST /api/shop_items/search"];
  const refused = (request: string, body?: unknown): Case => ({ request, body, status: 400 });
  const noText = { toString: 1, valueOf: 1 };
  await check(
    finds(`${list}note:is_empty=false`, [1]),
    finds(`${list}note:not_empty=false`, [2, 3]),
    finds(`${list}note_not_null=false`, [3]),
    finds(`${list}note:is_empty&where[and][0][not][name]=beta`, [3]),
    finds(search, [1], { filters: { note: { is_empty: "false" } } }),
    finds(search, [3], { filters: { note: { not_null: "false" } } }),
    finds(search, [2], { paging: { page: 2, size: 1, total_pages: 3, count: 3 } }),
    refused(`${list}note:is_empty=no`),
    refused(`${list}name_contains:neq=a`),
    refused("DELETE /api/shop_items?page=10&api:count_only=true&confirm=true"),
    refused(search, { paging: { limit: 1 } }),
    refused(search, { paging: { page: noText } }),
    refused(search, { ordering: { order_by: "name", directon: "DESC" } }),
    refused(search, { ordering: { order_by: "name", direction: noText } }),
    refused(search, { filters: { [`${"maker.shopItems.".repeat(10_000)}name`]: "a" } }),
  );
});

eachDatabase("hiroki: no parameter is passed over", async (context) => {
  const { check, exactly } = await openShop(context, hiroki);
  const deep = `${'{"path":"a","populate":'.repeat(6000)}"a"${"}".repeat(6000)}`;
  const refused = ["GET ?count=2", "GET ?fast=true", "DELETE ?count=true&page=10", `GET ?populate=${deep}`];
  await check(
    ...refused.map((request) => ({ request: request.replace("?", "/api/shopitems?"), status: 400 })),
    finds("GET /api/shopitems?limit=0&limit=1", [1]),
    finds("GET /api/shopitems?api:page_size=1", [1]),
  );
  const first = "GET /api/shopitems/1?select=name";
  const giving = (maker: object) => ({ data: { id: 1, name: "Älpha", maker }, status: 200 });
  await exactly(
    [`${first}&populate=maker&select=-maker.name`, undefined, 200, giving({ code: "m-1" })],
    [`${first}&populate={"path":"maker","populate":[]}`, undefined, 200, giving({ code: "m-1", name: "Acme" })],
  );
});

eachDatabase("hiroki: a lone surrogate in a parameter's JSON is a 400", async (context) => {
  const { check } = await openShop(context, hiroki);
  const parameters = ['populate={"path":"%5Cud800"}', 'populate=["a%5Cudfff"]', 'conditions={"name":"%5Cud800"}'];
  await check(...parameters.map((parameter) => ({
    request: `GET /api/shopitems?${parameter}`,
    status: 400,
    expect: { error: /lone surrogate/ },
  })));
});

eachDatabase("hiroki: fastUpdate answers with counts", async (context) => {
  const { exactly } = await openShop(context, hiroki.with({ fastUpdate: { ShopItem: "optional", Maker: "enabled" } }));
  const counted = (n: number) => ({ data: { acknowledged: true, matchedCount: n, modifiedCount: n }, status: 200 });
  await exactly(
    ["PUT /api/makers/m-1", { name: "New" }, 200, counted(1)],
    ["PUT /api/shopitems/1?fast=true", { page: 1 }, 200, counted(1)],
    ["PUT /api/shopitems?conditions[page]=99&fast=true", { page: 1 }, 200, counted(0)],
    ["PUT /api/shopitems/9", {}, 404, { error: "There is no ShopItem 9", status: 404, code: "DOCUMENT_NOT_FOUND" }],
  );
});

eachDatabase("hiroki: its error codes", async (context) => {
  const { check } = await openShop(context, hiroki, { operations: { delete: false }, limits: { filterConditions: 1 } });
  const fails = (request: string, status: number, code: string, body?: unknown) => ({
    request,
    body,
    status,
    expect: { status, code, error: /\w/ },
  });
  await check(
    fails("GET /api/nothing", 404, "ROUTE_NOT_FOUND"),
    fails("GET /api/shopitems/x", 404, "DOCUMENT_NOT_FOUND"),
    fails("GET /api/shopitems?conditions={", 400, "INVALID_CONDITIONS"),
    fails("GET /api/shopitems?where[nothing]=1", 400, "BAD_REQUEST"),
    fails("GET /api/shopitems?where[page]=1&where[name]=a", 400, "QUERY_LIMIT_EXCEEDED"),
    fails("POST /api/shopitems", 400, "BODY_REQUIRED"),
    fails("PUT /api/shopitems/1", 400, "BODY_REQUIRED"),
    fails("PUT /api/shopitems", 400, "PARAM_REQUIRED", {}),
    fails("PUT /api/shopitems?conditions={}", 400, "BAD_REQUEST", {}),
    fails("DELETE /api/makers", 400, "PARAM_REQUIRED"),
    fails("DELETE /api/shopitems/1", 405, "METHOD_DISABLED"),
    fails("POST /api/shopitems/1", 405, "METHOD_NOT_ALLOWED", {}),
    { ...fails("POST /api/shopitems", 400, "VALIDATION_FAILED", {}), expect: { "details.0.path": "name" } },
  );
});

for (const [name, style, path] of [["apialize", apialize, "shop_items"], ["hiroki", hiroki, "shopitems"]] as const) {
  eachDatabase(`${name}: rules, hidden fields and limits hold`, async (context) => {
    const access = { read: { page: { gt: 10 } }, write: { page: { gt: 20 } } };
    const { as, api } = await openShop(context, style, { access }, { auth });
    const { check, send } = as({ id: 1 });
    await check(
      finds(`GET /api/${path}`, [2, 3]),
      { request: `GET /api/${path}/1`, status: 404 },
      { request: `PUT /api/${path}/2`, body: { name: "mine", page: 30 }, status: 404 },
      { request: `PUT /api/${path}/3`, body: { name: "mine", page: 1 }, status: 403 },
      { request: `GET /api/${path}?limit=1001`, status: 400 },
    );
    for (const spelling of ["%s=1", "%s_gt=0", "where[%s]=1", "api:order_by=%s"]) {
      const ask = async (field: string) =>
        (await send(`GET /api/${path}?${spelling.replace("%s", field)}`)).text.replaceAll(field, "");
      assert.equal(await ask("margin"), await ask("margen"));
    }
    if (style === hiroki) {
      const request = `PUT /api/${path}?conditions[makerId]=`;
      await check({ request: `${request}m-1`, body: { note: "x" }, status: 404 });
    }
    assert.deepEqual((await api.models.ShopItem.findAll()).map(({ note }) => note), ["a_b", "", null]);
  });
}

eachDatabase("a style of one's own can build on the default one, and its faults are the server's", async (context) => {
  const style: Style = {
    ...defaultStyle,
    read: ({ query }) => ({ query: query.map(([name, value]) => [name === "per_page" ? "limit" : name, value]) }),
    result: ({ status, data }) => ({ status, body: data }),
    error(problem, request) {
      if (request?.method === "DELETE") throw new Error("broken style");
      return defaultStyle.error(problem, request);
    },
  };
  const { exactly, check } = await openShop(context, style);
  await exactly(["GET /api/makers?per_page=1", undefined, 200, [{ code: "m-1", name: "Acme" }]]);
  await check(
    { request: "GET /api/makers/none", status: 404, expect: { code: "DOCUMENT_NOT_FOUND" } },
    { request: "DELETE /api/makers/none", status: 500, expect: { code: "INTERNAL_ERROR" } },
  );
  assert.match(String(context.logged.pop()), /broken style/);
});

eachDatabase("api.process gives data or an error in every style, and never throws", async (context) => {
  const routes = () => ({ GET: { "/own": () => ({ data: 1 }), "/text": () => new Response("no", { status: 418 }) } });
  const { process } = (await openShop(context, defaultStyle, {}, { routes })).api;
  const bolt = { code: "m-2", name: "Bolt" };
  assert.deepEqual(await process("/api/makers/m-2"), { status: 200, data: bolt });
  const query = { where: { name: { $in: ["Bolt", "Cog"] } }, count: false };
  assert.deepEqual(await process("/api/makers", { query }), {
    status: 200,
    data: [bolt],
    meta: { limit: 100, offset: 0, page: 1, nextCursor: null },
  });
  assert.deepEqual(await process("/api/makers", { method: "post", body: { code: "m-3" } }), {
    status: 400,
    error: "name: A value is required",
    code: "VALIDATION_FAILED",
    details: [{ path: "name", message: "A value is required" }],
  });
  assert.deepEqual(await process("/api/own"), { status: 200, data: { data: 1 } });
  assert.deepEqual(await process("/api/text"), {
    status: 418,
    error: "The request failed",
    code: "HTTP_418",
    details: "no",
  });
  const circle: Record<string, unknown> = {};
  circle.self = circle;
  const unsendable: Parameters<typeof process>[] = [
    ["api/makers"],
    [undefined as never],
    ["/api/makers", { method: "NO SUCH" }],
    ["/api/makers", { method: "POST", body: circle }],
    ["/api/makers", { headers: { "a b": "c" } }],
    ["/api/makers", { query: { name: undefined } }],
  ];
  for (const given of unsendable) assert.equal((await process(...given)).status, 400);
  const form = { method: "POST", body: bolt, headers: { "content-type": "application/x-www-form-urlencoded" } };
  assert.equal((await process("/api/makers", form)).status, 415);

  const models = { Maker: model("Maker", { id: serial(), code: v.string(), name: v.string() }) };
  for (const style of [hiroki, apialize]) {
    const { api } = context.open(models, { style, migrate: false });
    assert.deepEqual(await api.process("/api/makers/2"), { status: 200, data: { id: 2, ...bolt } });
    assert.deepEqual(await api.process("/api/makers/9"), {
      status: 404,
      error: "There is no Maker 9",
      code: "DOCUMENT_NOT_FOUND",
    });
  }
});

const seesPay = { read: ({ user }: { user?: unknown }) => user !== undefined };
const Team = model("Team", { id: serial(), code: v.pipe(v.string(), unique()) }, {
  publicId: "code",
  relations: { clerks: hasMany("Clerk", "teamId") },
  access: { read: true },
});
const Clerk = model("Clerk", {
  id: serial(),
  salary: integer,
  remark: v.string(),
  opted: v.boolean(),
  opted_in: v.boolean(),
  teamId: integer,
}, {
  relations: { team: belongsTo("Team", "teamId") },
  access: { read: true, fields: { salary: seesPay, remark: seesPay, opted_in: seesPay } },
});

for (const [name, style] of Object.entries({ defaultStyle, apialize, hiroki })) {
  eachDatabase(`${name}: a field under a read rule gets the answer of one that is not there`, async ({ open }) => {
    const { salary: _, remark: __, opted_in: ___, ...seen } = Clerk.entries;
    const Bare = model("Clerk", seen, { relations: { team: belongsTo("Team", "teamId") }, access: { read: true } });
    const [hiding, lacking] = [Clerk, Bare].map((each) =>
      open({ Team, Clerk: each }, { style, auth, migrate: each === Clerk && "auto" }).api
    );
    await hiding.models.Team.create({ code: "t" });
    const tails = ["=1", "_gt=1", ":>=1", ":gt=1", "_is_empty=", "_not_null=maybe", "_in=1", ".id=1"];
    for (const field of ["salary", "remark", "opted_in"]) {
      const urls = [
        ...tails.flatMap((tail) => [`clerks?${field}${tail}`, `teams?clerks.${field}${tail}`]),
        ...["sort", "select", "distinct", "api:order_by"].map((parameter) => `clerks?${parameter}=${field}`),
      ];
      const filters = [{ [field]: {} }, { [`${field}_gt`]: 1 }, { [field]: { not_null: 7 } }, { [field]: true }];
      const searches = filters.flatMap((filter) => [{ filters: filter }, { where: filter }]);
      for (const [url, body] of [...urls.map((url) => [url]), ...searches.map((body) => ["clerks/search", body])]) {
        const ask = (api: typeof hiding) => api.process(`/api/${url}`, { method: body ? "POST" : "GET", body });
        assert.deepEqual(await ask(hiding), await ask(lacking), `${url} ${JSON.stringify(body)}`);
      }
    }
  }, ["sqlite"]);
}

eachDatabase("apialize: one who may read such a field has each spelling for it", async ({ open }) => {
  const readsBody: Middleware = async (ctx, next) => (await ctx.body(), await next());
  for (const middleware of [[], [readsBody]]) {
    const { api, as } = open({ Team, Clerk }, { style: apialize, auth, middleware });
    if (middleware.length === 0) {
      await api.models.Team.create({ code: "t" });
      const clerk = { opted: true, teamId: 1 };
      await api.models.Clerk.create({ ...clerk, salary: 1, remark: "Fine", opted_in: true });
      await api.models.Clerk.create({ ...clerk, salary: 5, remark: "", opted_in: false });
    }
    await as({ id: 1 }).check(
      finds("GET /api/clerks?salary_gt=1", [2]),
      finds("GET /api/clerks?remark=FINE", [1]),
      finds("GET /api/clerks?opted_in=false", [2]),
      finds("POST /api/clerks/search", [1], { filters: { remark: "FINE", salary_lt: "5" } }),
    );
  }
}, ["sqlite"]);

eachDatabase("hiroki: what is set on replace alone would not hold for PUT, and is refused", async ({ open }) => {
  const guards = [() => Promise.reject(new ForbiddenError())];
  const openWith = (operations: ModelOptions["operations"], style: Style = hiroki) =>
    open({ Note: model("Note", { id: serial() }, { operations, scopes: { first: { id: 1 } } }) }, { style });
  const middleware: Middleware = (_, next) => next();
  for (const replace of [false, { guards }, { permission: [] }, { middleware }, { scopes: ["first"] }]) {
    for (const patch of [undefined, { guards: [() => {}] }]) {
      assert.throws(() => openWith({ replace, patch }), /Note operations.replace: .*set the same on operations.patch/);
    }
    for (const patch of [replace, false]) openWith({ replace, patch });
    openWith({ replace }, apialize);
  }
  await openWith({ replace: { guards }, patch: { guards } }).check(
    { request: "PUT /api/notes/1", body: {}, status: 403 },
    { request: "PUT /api/notes?conditions[id]=1", body: {}, status: 403 },
  );
  const inBatch = { request: "POST /api/batch", body: { requests: [{ method: "PUT", path: "/notes/1", body: {} }] } };
  await openWith({ patch: { guards } }).check({ ...inBatch, status: 403 });
  await openWith({ patch: false }).check({ ...inBatch, status: 405 });
}, ["sqlite"]);
