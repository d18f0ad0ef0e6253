import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { belongsTo, ForbiddenError, hasMany, model, queryParams, serial, serverOnly, unique } from "restmill";
import { apialize } from "restmill/styles";
import { auth, eachDatabase } from "../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const exact = apialize.with({ exact: true });

async function start({ open }, itemOptions = {}, apiOptions = {}) {
  const Maker = model("Maker", { id: serial(), code: v.pipe(v.string(), unique()), name: v.string() }, {
    publicId: "code",
    bulk: true,
    access: { read: true, write: true },
    relations: { items: hasMany("Item", "maker_id") },
  });
  const Item = model("Item", {
    id: serial(),
    name: v.string(),
    cost: v.optional(integer, 0),
    maker_id: v.nullable(integer),
    parent_id: v.nullable(integer),
    secret: v.pipe(v.nullable(v.string()), serverOnly()),
  }, {
    bulk: true,
    relations: { maker: belongsTo("Maker", "maker_id"), parent: belongsTo("Item", "parent_id") },
    ...itemOptions,
  });
  const client = open({ Maker, Item }, { style: exact, basePath: "/", ...apiOptions });
  await client.api.models.Maker.create({ code: "m", name: "Acme" });
  await client.api.models.Item.createMany([{ name: "b", cost: 1, maker_id: 1, secret: "s" }, { name: "a", cost: 2 }]);
  return client;
}

const gives = (request, status, body = undefined, expect = {}) => ({ request, status, body, expect });
const lists = (request, ids, body = undefined) => gives(request, 200, body, { "data.*.id": ids });

eachDatabase("a field outside allowedFields is a 400, and nothing is written", async (context) => {
  const { check } = await start(context, { allowedFields: ["name"] });
  const refuses = (request, body, name) => gives(request, 400, body, { error: `Field '${name}' is not allowed` });
  await check(
    refuses("POST /items", { name: "c", cost: 5 }, "cost"),
    refuses("POST /items", [{ name: "c" }, { name: "d", cost: 5 }], "cost"),
    refuses("PUT /items/1", { id: 1, name: "c" }, "id"),
    refuses("PATCH /items/1", { name: "c", secret: "x" }, "secret"),
    refuses("PATCH /items/1", { nothing: "x" }, "nothing"),
    refuses("PATCH /items?cost=1&confirm=true", { cost: 5 }, "cost"),
    gives("GET /items", 200, undefined, { "data.*.name": ["b", "a"], "data.*.cost": [1, 2] }),
    gives("PATCH /items/1", 200, { name: "c" }),
  );
});

eachDatabase("the mapped id takes its field's place, and an update ignores another", async (context) => {
  await (await start(context)).check(
    gives("PATCH /makers/m", 200, { code: "x", name: "New" }, { id: "m" }),
    gives("PUT /makers/m", 200, { id: "y", name: "Newer" }),
    gives("PUT /items/1", 200, { id: 2, name: "c", maker_id: "m" }),
    gives("GET /makers/m", 200, undefined, { record: { id: "m", name: "Newer" } }),
    gives("GET /items?include=maker", 200, undefined, {
      "data.*.name": ["c", "a"],
      "data.0.maker": { id: "m", name: "Newer" },
    }),
    gives("POST /makers/search", 200, {}, { data: [{ id: "m", name: "Newer" }] }),
    gives("POST /makers", 201, { code: "n", name: "Bolt" }, { id: "n" }),
    gives("PATCH /makers?name=Bolt&confirm=true", 400, { code: "z" }),
  );
});

for (const hooks of [undefined, { write: { before() {} } }]) {
  eachDatabase(`a filter narrows the route of one row${hooks ? ", with hooks" : ""}`, async (context) => {
    await (await start(context, { hooks })).check(
      gives("GET /items/1?cost=1&maker.name=Acme", 200),
      gives("GET /items/1?cost=2", 404),
      gives("GET /items/1?name=B", 404),
      gives("GET /makers/m?id=m", 200),
      gives("GET /makers/m/items/1?cost:gt=1", 404),
      gives("PUT /items/1?cost=2", 404, { name: "c" }),
      gives("PATCH /items/1?cost=2", 404, { name: "c" }),
      gives("PATCH /items/1?cost=2", 404, {}),
      gives("DELETE /items/1?cost=2", 404),
      gives("DELETE /items/1?nothing=2", 400),
      gives("DELETE /items/1?secret=s", 400),
      gives("PATCH /items/1?name=b", 200, { cost: 7 }),
      gives("DELETE /items/1?cost=7", 200),
      lists("GET /items", [2]),
    );
  });
}

eachDatabase("a write's filter reveals nothing of a row that its caller may not read", async (context) => {
  await (await start(context, { access: { read: { cost: 2 }, write: true } }, { auth })).check(
    gives("PATCH /items/1?name=b", 404, {}),
    gives("PATCH /items/1?name=z", 404, {}),
    gives("PATCH /items/1", 200, {}),
    gives("PATCH /items/2?name=a", 200, {}),
  );
});

eachDatabase("a write's filter must pass the middleware of read", async (context) => {
  const middleware = () => Promise.reject(new ForbiddenError());
  await (await start(context, { access: { read: true, write: true }, operations: { read: { middleware } } })).check(
    gives("DELETE /items/1?name=b", 403),
    gives("DELETE /items/1", 200),
  );
});

eachDatabase("filters and sorts that are off are ignored by reads, and refused by writes", async (context) => {
  const options = {
    filterable: [],
    sortable: [],
    queryParams: queryParams({ cheap: v.optional(v.boolean()) }),
    hooks: { read: { before: (ctx) => void (ctx.queryParams.cheap && ctx.narrow({ cost: 1 })) } },
  };
  await (await start(context, options)).check(
    lists("GET /items?name=a&cost:gt=5&nothing=1", [1, 2]),
    lists("GET /items?name=a&api:page_size=1", [1]),
    lists("GET /items?name=a&cheap=true", [1]),
    gives("GET /items?api:order_by=name&api:order_dir=DESC", 200, undefined, {
      "data.*.id": [1, 2],
      "meta.order": [["id", "ASC"]],
    }),
    lists("POST /items/search", [1, 2], { filtering: { name: "a" }, ordering: { order_by: "name" } }),
    gives("GET /items/1?name=a", 200),
    gives("DELETE /items/1?name=a", 400),
    gives("PATCH /items/1?name=a", 400, { cost: 9 }),
    gives("DELETE /items?name=a&confirm=true", 400),
    gives("DELETE /makers/m/items?name=a&confirm=true", 400),
    gives("GET /items", 200, undefined, { "data.*.cost": [1, 2] }),
  );
});

eachDatabase("a filter or sort outside a list that is not empty stays a 400", async (context) => {
  await (await start(context, { filterable: ["name"], sortable: ["name"] })).check(
    gives("GET /items?cost=1", 400),
    gives("GET /items?api:order_by=cost", 400),
  );
});

eachDatabase("meta repeats the filters of the models that ask for it", async (context) => {
  const style = apialize.with({ exact: true, metaShowFilters: { Item: true } });
  const filtering = { name: "a", cost: { gte: "1", in: ["1", "2"] } };
  await (await start(context, {}, { style })).check(
    gives("GET /items?name=a&cost:gte=1&cost:in=1,2&api:page=1", 200, undefined, { "meta.filtering": filtering }),
    gives("POST /items/search", 200, { filtering }, { "meta.filters": filtering, "data.*.id": [2] }),
    gives("GET /items", 200, undefined, { "meta.filtering": {} }),
    gives("GET /makers?name=a", 200, undefined, { "meta.filtering": undefined }),
  );
});

eachDatabase("an unknown public id is a 400, and a PUT of a missing row a 404 whatever its body", async (context) => {
  const error = "Related record not found for maker_id = 'x'";
  await (await start(context, { access: { read: true, write: { cost: { lt: 2 } } } })).check(
    gives("POST /items", 400, { name: "c", maker_id: "x" }, { error }),
    gives("PATCH /items/1", 400, { maker_id: "x" }, { error }),
    gives("POST /items", 400, [{ name: "c" }, { name: "d", maker_id: "x" }], { error: /^Related record not found/ }),
    gives("PATCH /items/1", 409, { parent_id: 9 }),
    gives("PUT /items/9", 404, {}),
    // The rule keeps this row from the caller.
    gives("PUT /items/2", 404, {}),
    gives("PUT /items/1", 400, {}, { error: "Validation failed" }),
  );
});

eachDatabase("without exact, each of those answers stays as it was", async (context) => {
  const options = { allowedFields: ["name", "maker_id"], filterable: [], sortable: [] };
  await (await start(context, options, { style: apialize })).check(
    gives("PATCH /items/1", 200, { cost: 5 }),
    gives("GET /makers/m", 200, undefined, { record: { id: "m", code: "m", name: "Acme" } }),
    gives("PATCH /makers/m", 400, { code: "x" }),
    gives("GET /makers/m?name=Acme", 400),
    gives("GET /items?name=a", 400),
    gives("GET /items?api:order_by=name", 400),
    gives("GET /makers?name=a", 200, undefined, { "meta.filtering": undefined }),
    gives("PATCH /items/1", 409, { maker_id: "x" }),
    gives("PUT /items/9", 400, {}),
  );
});

eachDatabase("the document has the filters of one row, under the same operation id", async (context) => {
  const { paths } = (await (await start(context)).send("GET /openapi.json")).body;
  const { operationId, parameters } = paths["/items/{id}"].delete;
  assert.equal(operationId, "deleteItem");
  assert.match(JSON.stringify(parameters), /Item\.cost/);
}, ["sqlite"]);

test("apialize.with refuses an option that it does not know", () => {
  assert.throws(() => apialize.with({ exactly: true }), /"exactly"/);
  assert.throws(() => apialize.with({ metaShowFilters: { Item: "yes" } }), /metaShowFilters/);
});
