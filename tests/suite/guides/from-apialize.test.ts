// Each row of "Names" in docs/from-apialize.md, against what apialize's README says of the option.
import assert from "node:assert/strict";
import * as v from "valibot";
import * as restmill from "restmill";
import { apialize } from "restmill/styles";
import { eachDatabase } from "../../support/harness.ts";

const { belongsTo, column, controller, ForbiddenError, hasMany, model, NotFoundError, queryParams } = restmill;
const { readOnly, serial, timestamp, unique, writeOnly } = restmill;

const integer = v.pipe(v.number(), v.integer());
const style = apialize.with({ exact: true });
const WITH_TRANSACTIONS = ["sqlite", "pglite", "postgres", "libsql", "memory"];
const FIELDS = {
  id: serial(),
  code: v.pipe(v.string(), unique()),
  name: v.optional(v.pipe(v.string(), v.minLength(2)), "none"),
  status: v.optional(v.string(), "active"),
  cost: v.optional(integer, 0),
  shop_id: v.nullable(integer),
};

async function start({ open }, options = {}, { fields = {}, shop = {}, models = {}, controllers = () => [] } = {}) {
  const Item = model("Item", { ...FIELDS, ...fields }, options);
  const Shop = model("Shop", { id: serial(), code: v.pipe(v.string(), unique()) }, shop);
  const client = open({ Item, Shop, ...models }, { style, basePath: "/", controllers: controllers(Item) });
  await client.api.models.Shop.createMany([{ code: "s" }, { code: "t" }]);
  await client.api.models.Item.createMany([
    { code: "a", name: "Axe", cost: 1, shop_id: 1 },
    { code: "b", name: "Bow", cost: 2, shop_id: 1, status: "gone" },
    { code: "c", name: "Cap", cost: 3, shop_id: 2 },
  ]);
  return client;
}

const gives = (request, status, body = undefined, expect = {}) => ({ request, status, body, expect });
const shows = (request, expect) => gives(request, 200, undefined, expect);
const lists = (request, ids, body = undefined) => gives(request, 200, body, { "data.*.id": ids });
const refuse = () => Promise.reject(new ForbiddenError());
const WITH_ITEMS = { shop: { relations: { items: hasMany("Item", "shop_id") } } };

eachDatabase("crud(Model)", async (context) => {
  await (await start(context)).check(
    gives("POST /items", 201, { code: "d" }, { success: true, id: 4 }),
    gives("POST /items", 400, [{ code: "e" }], { error: "Bulk create disabled" }),
    gives("PUT /items/1", 200, { code: "a" }, { success: true }),
    shows("GET /items/1", { "record.name": "none", "record.shop_id": null }),
    gives("PATCH /items/1", 200, { cost: 9 }, { id: "1" }),
    lists("POST /items/search", [1], { filters: { cost: 9 } }),
    gives("DELETE /items/1", 200, undefined, { id: "1" }),
    gives("GET /items/1", 404, undefined, { error: "Not Found" }),
    shows("GET /items", { "meta.page_size": 100, "meta.count": 3 }),
    gives("DELETE /items?cost=2&confirm=true", 405),
  );
});

eachDatabase("one helper by itself", async (context) => {
  const operations = { list: false, count: false, read: false, replace: false, patch: false, delete: false };
  const closed = ["", "/count", "/aggregate", "/distinct/name", "/1", "?format=csv"].map((path) => `GET /items${path}`);
  await (await start(context, { operations })).check(
    gives("POST /items", 201, { code: "d" }),
    ...closed.map((request) => gives(request, 405)),
    ...["POST /items/search", "PUT /items/1", "PATCH /items/1"].map((request) => gives(request, 405, {})),
    gives("POST /items?api:upsert=code", 405, { code: "a" }),
    gives("DELETE /items/1", 405),
  );
});

eachDatabase("middleware, routes, ownership and param_name", async (context) => {
  const ids = [];
  const middleware = (ctx, next) => (ids.push(ctx.params.itemId), ctx.narrow({ shop_id: 1 }), next());
  const options = { middleware, paramName: "itemId", set: { write: { shop_id: () => 1 } } };
  await (await start(context, { ...options, operations: { list: { middleware: refuse } } })).check(
    gives("GET /items/1", 200),
    gives("DELETE /items/3", 404),
    gives("POST /items", 201, { code: "d", shop_id: 2 }),
    shows("GET /items/4", { "record.shop_id": 1 }),
    gives("GET /items", 403),
    gives("GET /items/distinct/name", 403),
    gives("POST /items/search", 403, {}),
  );
  assert.deepEqual(ids.slice(0, 2), ["1", "3"]);
});

eachDatabase("id_mapping and relation_id_mapping", async (context) => {
  const options = { publicId: "code", relations: { shop: belongsTo("Shop", "shop_id") } };
  await (await start(context, options, { shop: { publicId: "code" } })).check(
    shows("GET /items/a", { record: { id: "a", name: "Axe", status: "active", cost: 1, shop_id: "s" } }),
    gives("GET /items/1", 404),
    lists("GET /items?shop.id=t", ["c"]),
    lists("GET /items?api:order_by=-shop.id,id", ["c", "a", "b"]),
    gives("PATCH /items/a", 200, { shop_id: "t" }, { id: "a" }),
    lists("GET /items?shop_id=t", ["a", "c"]),
  );
});

eachDatabase("validate: false", async (context) => {
  await (await start(context, { operations: { create: { validate: false } } })).check(
    gives("POST /items", 201, { code: "d", name: "x" }),
    gives("PATCH /items/1", 400, { name: "x" }, { "details.0.field": "name", "details.0.value": "x" }),
  );
});

eachDatabase("allow_bulk_create opens no other bulk write", async (context) => {
  await (await start(context, { bulk: { create: true } }, WITH_ITEMS)).check(
    gives("POST /items", 201, [{ code: "d" }, { code: "e" }], { "data.*.id": [4, 5] }),
    gives("POST /items", 400, [{ code: "f" }, {}]),
    gives("DELETE /items?cost=1&confirm=true", 405),
    gives("DELETE /shops/1/items?confirm=true", 405),
    gives("PATCH /items?cost=1&confirm=true", 405, { cost: 2 }),
    shows("GET /items", { "meta.count": 5 }),
  );
});

eachDatabase("allow_bulk_delete deletes only under a parent", async (context) => {
  const needsId = (ctx, next) => {
    if (Object.keys(ctx.params).length === 0) throw new NotFoundError();
    return next();
  };
  const options = {
    bulk: { delete: true },
    operations: { delete: { middleware: needsId } },
    access: { read: true, write: true },
  };
  await (await start(context, options, WITH_ITEMS)).check(
    gives("DELETE /items?cost:gt=0&confirm=true", 404),
    shows("DELETE /shops/1/items", { confirm_required: true, ids: [1, 2] }),
    shows("DELETE /shops/1/items?confirm=true", { deleted: 2, ids: [1, 2] }),
    gives("POST /items", 400, [{ code: "d" }]),
    lists("GET /items", [3]),
    gives("DELETE /items/3", 200),
  );
});

eachDatabase("page_size, orderby and orderdir", async (context) => {
  await (await start(context, { limits: { pageSize: 2 }, defaultSort: "-name" })).check(
    shows("GET /items", { "data.*.id": [3, 2], "meta.total_pages": 2, "meta.order": [["name", "DESC"]] }),
    lists("GET /items?api:page_size=3&api:order_dir=ASC", [1, 2, 3]),
  );
});

eachDatabase("allowFiltering, allowOrdering and allowed_fields", async (context) => {
  await (await start(context, { filterable: [], sortable: [], allowedFields: ["code", "name"] })).check(
    lists("GET /items?cost=2&api:order_by=-cost", [1, 2, 3]),
    gives("POST /items", 400, { code: "d", cost: 1 }, { error: "Field 'cost' is not allowed" }),
  );
});

eachDatabase("modelOptions.scopes and applyScope", async (context) => {
  const scopes = { active: { status: "active" }, upTo: (_, cost) => ({ cost: { lte: cost } }) };
  await (await start(context, {
    scopes,
    defaultScopes: ["active"],
    operations: { list: { scopes: [{ name: "upTo", args: [2] }] } },
    hooks: { delete: { before: (ctx) => ctx.applyScope("upTo", 1) } },
  })).check(
    lists("GET /items", [1]),
    gives("GET /items/3", 200),
    gives("GET /items/2", 404),
    gives("PUT /items/2", 404, { code: "b" }),
    gives("DELETE /items/2", 404),
    gives("DELETE /items/3", 404),
    gives("DELETE /items/1", 200),
  );
});

eachDatabase("modelOptions.attributes, include and aliases", async (context) => {
  const before = ({ query, operation }) => {
    if (operation === "read") query.include = ["shop"];
  };
  const options = { relations: { shop: belongsTo("Shop", "shop_id") }, hooks: { read: { before } } };
  const fields = { cost: v.pipe(FIELDS.cost, writeOnly()), name: v.pipe(FIELDS.name, column("item_name")) };
  await (await start(context, options, { fields })).check(
    { ...shows("GET /items/1", { "record.shop.code": "s", "record.name": "Axe" }), absent: ["cost"] },
    gives("GET /items?cost=1", 400),
    gives("GET /items/distinct/cost", 400),
    gives("PATCH /items/1", 200, { cost: 5 }),
  );
});

eachDatabase("flattening, with where and required", async (context) => {
  const where = { status: "gone" };
  const shop = {
    ...WITH_ITEMS.shop,
    flatten: { last: { path: "items.name", where } },
    scopes: { required: { items: where } },
    operations: { list: { scopes: ["required"] } },
  };
  await (await start(context, {}, { shop })).check(
    shows("GET /shops", { data: [{ id: 1, code: "s", last: "Bow" }] }),
    lists("GET /shops?last=bow&api:order_by=last", [1]),
    shows("GET /shops/2", { "record.last": null }),
  );
});

eachDatabase("related, paranoid, and the rule that keeps rows from an include", async (context) => {
  const fields = { deleted_at: v.pipe(v.nullable(timestamp()), readOnly()) };
  const options = {
    softDelete: "deleted_at",
    operations: { restore: false },
    access: { read: { status: "active" }, write: true },
  };
  const shop = { relations: { stockItems: hasMany("Item", "shop_id") } };
  await (await start(context, options, { fields, shop })).check(
    gives("POST /shops/1/stock_items", 201, { code: "d", shop_id: 2 }),
    gives("GET /shops/1/stock_items/3", 404),
    gives("DELETE /shops/1/stock_items/1", 200),
    gives("POST /items/1/restore", 405),
    lists("GET /shops/1/stock_items", [4]),
    shows("GET /shops/1?include=stockItems", { "record.stockItems.*.id": [4] }),
  );
});

eachDatabase("member_routes", async (context) => {
  const controllers = (
    Item,
  ) => [controller({ model: Item }, () => ({ GET: { "/label": ({ row }) => ({ label: row.name }) } }))];
  const middleware = (ctx, next) => (ctx.narrow({ shop_id: 1 }), next());
  await (await start(context, { middleware }, { controllers })).check(
    shows("GET /items/1/label", { label: "Axe" }),
    gives("GET /items/3/label", 404),
    gives("GET /items/9/label", 404),
  );
});

eachDatabase("two endpoints for one model", async (context) => {
  const Product = model("Product", FIELDS, { table: "Item", publicId: "code" });
  await (await start(context, {}, { models: { Product } })).check(
    gives("PATCH /products/a", 200, { cost: 7 }),
    shows("GET /items/1", { "record.cost": 7 }),
  );
});

eachDatabase("pre and post, with their context and their transaction", async (context) => {
  context.reshaped(/^GET \/items/);
  const seen = [];
  const hooks = {
    read: {
      before: [() => 1, ({ preResult }) => preResult + 1],
      after(ctx) {
        if (ctx.operation === "list") ctx.meta.step = ctx.preResult;
        else ctx.result.label = ctx.result.name.toUpperCase();
        ctx.headers.set("x-step", String(ctx.preResult));
      },
    },
    update: {
      async before({ values, existing, models }) {
        seen.push([existing.cost, values.cost]);
        values.status = "changed";
        await models.Shop.create({ code: `log${values.cost}` });
      },
      after: ({ row }) => row.cost > 8 ? refuse() : undefined,
    },
  };
  const { check, send } = await start(context, { hooks });
  await check(
    gives("PATCH /items/1", 200, { cost: 8 }),
    gives("PATCH /items/1", 403, { cost: 9 }),
    shows("GET /items/1", { "record.label": "AXE", "record.cost": 8, "record.status": "changed" }),
    shows("GET /items", { "meta.step": 2 }),
    shows("GET /shops", { "data.*.code": ["s", "t", "log8"] }),
  );
  assert.deepEqual(seen, [[1, 8], [8, 9]]);
  assert.equal((await send("GET /items")).headers.get("x-step"), "2");
}, WITH_TRANSACTIONS);

eachDatabase("req.query, and the helpers that change the filter", async (context) => {
  const filter = { cost: 2 };
  const helpers = {
    narrow: (ctx) => ctx.narrow(filter),
    overwrite: (ctx) => ctx.query.where = { ...ctx.query.where, ...filter },
    ifNotExists: (ctx) => ctx.query.where = { ...filter, ...ctx.query.where },
    remove: (ctx) => delete ctx.query.where?.cost,
    replace: (ctx) => ctx.query.where = filter,
  };
  const { check } = await start(context, {
    queryParams: queryParams({ use: v.optional(v.picklist(Object.keys(helpers))) }),
    hooks: { read: { before: (ctx) => helpers[ctx.queryParams.use]?.(ctx) } },
  });
  const filters = { cost: { gt: 2, lt: 4 }, status: { neq: "none" } };
  const results = { narrow: [], overwrite: [2], ifNotExists: [3], remove: [1, 2, 3], replace: [2] };
  for (const [name, ids] of Object.entries(results)) {
    await check(
      lists(`GET /items?use=${name}&cost:gt=2&cost:lt=4`, ids),
      lists(`POST /items/search?use=${name}`, ids, { filters }),
      lists(`GET /items?use=${name}`, name === "remove" ? [1, 2, 3] : [2]),
    );
  }
});
