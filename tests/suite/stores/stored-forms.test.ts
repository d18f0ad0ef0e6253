import assert from "node:assert/strict";
import * as v from "valibot";
import { boolean, model, serial, timestamp } from "restmill";
import { eachDatabase } from "../../support/harness.ts";

const SQLITE_FAMILY = ["sqlite", "libsql", "d1"];
const [EARLIER, LATER] = [new Date("2020-01-01T00:00:00Z"), new Date("2023-11-14T22:13:20Z")];

/** An API over a table whose column `x` has this type and these values. */
async function over({ sql, open }, schema, declared, ...values) {
  await sql(`create table items (id integer primary key, x ${declared} not null)`);
  for (const value of values) await sql(`insert into items (x) values (${value})`);
  return open({ Item: model("Item", { id: serial(), x: schema }, { table: "items" }) }, { migrate: undefined });
}

for (
  const [title, schema, declared, stored, written, fix] of [
    ["text for a column of milliseconds", timestamp(), "integer", "1700000000000", EARLIER, /storedAs: "unix-ms"/],
    ["text for Prisma's datetime", timestamp(), "datetime", "1700000000000", EARLIER, /storedAs: "unix-ms"/],
    [
      "seconds for a column of text",
      timestamp({ storedAs: "unix" }),
      "datetime",
      "'2023-11-14 22:13:20'",
      EARLIER,
      /YYYY/,
    ],
    ["1 and 0 for a column of words", v.boolean(), "boolean", "'t'", false, /t\/f/],
    ["words for a column of 1 and 0", boolean({ storedAs: "t/f" }), "boolean", "1", false, /v\.boolean/],
  ]
) {
  eachDatabase(`a model that has ${title} is not written to, and is still filtered right`, async (context) => {
    const { Item } = (await over(context, schema, declared, stored)).api.models;
    await assert.rejects(Item.create({ x: written }), fix);
    await assert.rejects(Item.update(1, { x: written }), fix);
    assert.deepEqual(
      (await context.sql(`select count(*) as n, sum(x = ${stored}) as same from items`)).map(Object.values),
      [[1, 1]],
    );
    assert.equal(await Item.count({ where: { x: written === false ? true : { gt: written } } }), 1);
    assert.equal(await Item.count({ where: { x: written === false ? false : { gt: LATER } } }), 0);
  }, SQLITE_FAMILY);
}

eachDatabase("the first read is right too, where the check costs no round trip", async (context) => {
  const { send } = await over(context, timestamp(), "integer", "1700000000000");
  context.reshaped(/^GET/);
  assert.equal((await send("GET /api/items/count?x:gt=2021-01-01T00:00:00Z")).body.data, 1);
}, ["sqlite"]);

eachDatabase(
  "an empty column is judged by its declared type, and a request gets a 500 that is logged",
  async (context) => {
    const { send } = await over(context, timestamp(), "integer");
    assert.equal((await send("POST /api/items", { x: EARLIER })).status, 500);
    assert.match(
      context.logged.pop(),
      /Item cannot be written: its model stores x as text, but the column holds numbers/,
    );
  },
  SQLITE_FAMILY,
);

eachDatabase("values that agree with the model count for more than the declared type", async (context) => {
  const { Item } = (await over(context, timestamp(), "integer", "'2023-11-14T22:13:20.000Z'")).api.models;
  assert.deepEqual(await Item.create({ x: EARLIER }), { id: 2, x: EARLIER });
}, SQLITE_FAMILY);

eachDatabase("writes go on once the column has been converted", async (context) => {
  const { Item } = (await over(context, timestamp(), "datetime", "1700000000000")).api.models;
  await assert.rejects(Item.create({ x: EARLIER }), /cannot be written/);
  await context.sql("update items set x = '2023-11-14T22:13:20.000Z'");
  await Item.create({ x: EARLIER });
  assert.deepEqual((await Item.findAll({ sort: ["x"] })).map(({ x }) => x), [EARLIER, LATER]);
}, SQLITE_FAMILY);
