import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { createApi, model, queryParams, serial, timestamp } from "restmill";
import { memory } from "restmill/memory";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const params = queryParams({
  archived: v.optional(v.boolean(), false),
  top: v.optional(v.pipe(v.number(), v.integer(), v.maxValue(9), v.description("How many."))),
  since: v.optional(timestamp()),
  expand: v.optional(v.array(v.picklist(["a", "b"])), []),
});
const DEFAULTS = { archived: false, top: null, since: null, expand: [] };

async function start({ open }) {
  const seen = [];
  const note = (ctx) => void seen.push(ctx.queryParams);
  const hideArchived = (ctx) => void (ctx.queryParams.archived || ctx.narrow({ isArchived: false }));
  const Item = model("Item", { id: serial(), isArchived: v.boolean() }, {
    queryParams: params,
    hooks: { read: { before: [note, hideArchived] }, write: { before: note } },
  });
  const client = open({ Item, Other: model("Other", { id: serial() }) });
  await client.api.models.Item.createMany([{ isArchived: false }, { isArchived: true }]);
  return { ...client, seen };
}

eachDatabase("hooks read a model's own query parameters, with their types and defaults", async (context) => {
  const { check, seen, api } = await start(context);
  await check(
    { request: "GET /api/items", status: 200, expect: { "data.*.id": [1] } },
    { request: "GET /api/items?archived=true&id:gt=1", status: 200, expect: { "data.*.id": [2] } },
    { request: "GET /api/items/1?top=3&since=2024-01-01T00:00:00Z&expand=a&expand[]=b", status: 200 },
    { request: "DELETE /api/items/2?top=4", status: 200 },
    {
      request: "POST /api/batch",
      body: {
        requests: [5, 6].map((top) => ({ method: "POST", path: `/api/items?top=${top}`, body: { isArchived: true } })),
      },
      status: 200,
    },
  );
  await api.with({ hooks: true }).models.Item.create({ isArchived: true });
  const given = [{}, { archived: true }, { top: 3, since: new Date("2024-01-01Z"), expand: ["a", "b"] }];
  assert.deepEqual(seen, [...given, { top: 4 }, { top: 5 }, { top: 6 }, {}].map((own) => ({ ...DEFAULTS, ...own })));
});

eachDatabase("a wrong value for a model's parameter is refused before any hook runs", async (context) => {
  const { check, seen } = await start(context);
  await check(
    refused("GET /api/items?top=10", 400, "INVALID_QUERY", /^top: .*<=9/),
    refused("DELETE /api/items/1?archived=maybe", 400, "INVALID_QUERY", /^archived: /),
    refused("GET /api/items?top=1&top=2", 400, "INVALID_QUERY", /^top: Expected one value/),
    refused("GET /api/items?expand=c", 400, "INVALID_QUERY", /^expand: /),
    refused("GET /api/others?top=1", 400, "INVALID_QUERY", /no field or parameter "top"/),
  );
  assert.deepEqual(seen, []);
});

eachDatabase("a model's parameters are in the OpenAPI document and in the link to the next page", async (context) => {
  const { send } = await start(context);
  const { paths } = (await send("GET /api/openapi.json")).body;
  const named = ({ parameters }, name) => parameters.find((each) => each.name === name)?.schema;
  assert.deepEqual(named(paths["/api/items"].get, "archived"), { type: "boolean", default: false });
  const { type, maximum, description } = named(paths["/api/items/{id}"].delete, "top");
  assert.deepEqual([type, maximum, description], ["integer", 9, "How many."]);
  assert.equal(named(paths["/api/others"].get, "top"), undefined);
  assert.match((await send("GET /api/items?archived=true&limit=1")).headers.get("link"), /archived=true/);
}, ["sqlite"]);

test("a parameter that could not work is refused when it is declared", () => {
  const text = v.optional(v.string());
  assert.throws(() => queryParams({ a: v.string() }), /queryParams\.a: .*v\.optional/);
  assert.throws(() => queryParams({ limit: text }), /queryParams\.limit: this is a built-in parameter/);
  assert.throws(() => queryParams({ "a:b": text }), /choose a name/);
  assert.throws(() => queryParams({ a: v.optional(v.object({})) }), /a value or a list/);
  assert.throws(() => queryParams(v.object({ a: text })), /pass its \.entries/);
  const make = (given) => () =>
    createApi({ database: memory(), models: { A: model("A", { id: serial() }, { queryParams: given }) } });
  assert.throws(make(queryParams({ id: text })), /A queryParams\.id: a filter has this name already/);
  assert.throws(make({ a: text }), /what queryParams\(\) gives/);
});
