// Rows that need no hook, parent or value from the server are validated and inserted column by column.
import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, decimal, type Middleware, model, serial, serverOnly, sqlDefault } from "restmill";
import { assertFault, lines, upload } from "../../../support/csv.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const IMPORT = "/api/items/import";
const JSON_TYPE = { "content-type": "application/json" };

function shop({ open }: Context, item: object = {}) {
  let made = 0;
  const Maker = model("Maker", { id: serial(), open: v.boolean() }, { access: { read: () => ({ open: true }) } });
  const Item = model("Item", {
    id: serial(),
    code: v.pipeAsync(v.string(), v.transformAsync((code) => Promise.resolve(code.toUpperCase())), v.minLength(2)),
    place: v.optional(integer, () => ++made),
    price: v.nullable(decimal(4, 2)),
    makerId: v.nullable(integer),
    secret: v.pipe(v.nullable(v.string()), serverOnly()),
  }, { relations: { maker: belongsTo("Maker", "makerId") }, access: { read: true, write: true }, bulk: true, ...item });
  const client = open({ Maker, Item }, { auth });
  const stored = async (...fields: ("code" | "place" | "price" | "secret")[]) =>
    (await client.api.models.Item.findAll()).map((row) => fields.map((field) => row[field]).join());
  return { ...client, stored };
}

eachDatabase("each row of an import gets its own defaults, and its errors are in the file's order", async (context) => {
  const client = shop(context);
  const file = lines("code,place,price", "aa,,99.99", "bb,7,-1.500", "cc,,1e1");
  assert.equal((await upload(client, IMPORT, file)).status, 201);
  assert.deepEqual(await client.stored("code", "place", "price"), ["AA,1,99.99", "BB,7,-1.5", "CC,2,10"]);

  const short = await upload(client, IMPORT, lines("code,place", "x,1", "dd,2", ",3"));
  assertFault(short, "VALIDATION_FAILED", /Invalid length/, [2, 1], [4, 1]);
  const long = await upload(client, IMPORT, lines("code,price", "dd,100.5", "ee,1.25", "ff,0.125", "gg,1e2"));
  assertFault(long, "VALIDATION_FAILED", /2 digits before the point but received "100.5"/, [2, 2], [4, 2], [5, 2]);
});

eachDatabase("every row of an import must pass the rule, and refer to a row that the caller sees", async (context) => {
  const client = shop(context, { access: { read: true, write: () => ({ place: 1 }) } });
  await client.api.models.Maker.createMany([{ open: true }, { open: false }]);
  const user = client.as({ id: 1 });
  assertFault(await upload(user, IMPORT, lines("code,place", "aa,1", "bb,2", "cc,1")), "FORBIDDEN", /may not/, [3]);
  const hidden = await upload(user, IMPORT, lines("code,place,makerId", "aa,1,1", "bb,1,2"));
  assertFault(hidden, "FOREIGN_KEY_VIOLATION", /no such Maker/, [3, 3]);
  assert.deepEqual(await client.stored("code"), []);
});

eachDatabase("a field that middleware adds to the rows of an import must be writable", async (context) => {
  const middleware: Middleware = async (ctx, next) => {
    for (const row of await ctx.body()) row.secret = "mine";
    return await next();
  };
  const client = shop(context, { middleware: [middleware] });
  assertFault(await upload(client, IMPORT, lines("code", "aa", "bb")), "VALIDATION_FAILED", /Unknown field/, [2], [3]);
});

eachDatabase("the server sets its values in every row of an import", async (context) => {
  const client = shop(context, { set: { create: { secret: () => "set" } } });
  await upload(client, IMPORT, lines("code", "aa", "bb"));
  assert.deepEqual(await client.stored("code", "secret"), ["AA,set", "BB,set"]);
});

eachDatabase("some rows of an import may leave a field to the database", async ({ open }) => {
  const Item = model("Item", { id: serial(), stock: v.pipe(integer, sqlDefault("5")) }, { bulk: true });
  const client = open({ Item });
  for (const rows of ['[{"stock":1},{},{"stock":3}]', "[{},{}]"]) await upload(client, IMPORT, rows, JSON_TYPE);
  assert.deepEqual((await client.api.models.Item.findAll()).map(({ stock }) => stock), [1, 5, 3, 5, 5]);
}, ["sqlite", "pglite", "postgres", "d1"]);
