// $inc, $push and $pull on values that other programs have stored.
import assert from "node:assert/strict";
import * as v from "valibot";
import { decimal, json, model, serial } from "restmill";
import { refused } from "../../../support/client.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

const Bag = model("Bag", {
  id: serial(),
  items: json(v.nullable(v.array(v.unknown()))),
  count: v.nullable(v.pipe(v.number(), v.integer())),
  big: v.nullable(v.bigint()),
  ratio: v.nullable(v.number()),
  price: v.nullable(decimal(6, 2)),
}, { table: "bags" });
/** The same table, as a program sees it that stores any JSON there. */
const AnyBag = model("Bag", { ...Bag.entries, items: json(v.nullable(v.unknown())) }, { table: "bags" });

async function withBag(context: Context) {
  const client = context.open({ Bag }, { bulk: true });
  await client.data("POST /api/bags", {});
  const quoted = (text: string) => `'${text.replaceAll("'", "''")}'`;
  return {
    ...client,
    store: (text: string) => context.sql(`update bags set items = ${quoted(text)}`),
    stored: async () => (await context.sql("select cast(items as text) as text from bags"))[0].text,
    change: async (name: string, change: object) => (await client.data("PATCH /api/bags/1", { [name]: change }))[name],
  };
}

eachDatabase("$push and $pull refuse a value that is not a list, and leave it", async ({ open, connect }) => {
  const database = connect();
  const [lists, any] = [open({ Bag }, { database, bulk: true }), open({ Bag: AnyBag }, { database })];
  await any.data("POST /api/bags", { items: ["first"] });
  for (const items of [{ a: 1 }, {}, "text", "[1]", "", 5, 0, true, false]) {
    const { id } = await any.data("POST /api/bags", { items });
    for (const change of [{ $push: [1] }, { $pull: [1] }]) {
      await lists.check(
        ...[`/${id}`, `?id:in=1,${id}&confirm=true`].map((which) =>
          refused(`PATCH /api/bags${which}`, 400, "VALIDATION_FAILED", /^items: The stored value is not a list/, {
            items: change,
          })
        ),
      );
    }
    assert.deepEqual((await any.data(`GET /api/bags/${id}`)).items, items);
  }
  assert.deepEqual((await any.data("GET /api/bags/1")).items, ["first"]);
});

eachDatabase("null counts as 0, or as an empty list", async (context) => {
  const { change, data } = await withBag(context);
  assert.deepEqual(await change("items", { $pull: [1] }), []);
  await data("PATCH /api/bags/1", { items: null });
  assert.deepEqual(await change("items", { $push: [null, 1] }), [null, 1]);
  assert.deepEqual(await change("items", { $pull: [null] }), [1]);
  for (const name of ["count", "ratio", "price"]) assert.equal(await change(name, { $inc: -2 }), -2);
  assert.equal(await change("big", { $inc: -2 }), "-2");
});

eachDatabase("$pull compares values, whatever the order of their keys", async (context) => {
  const { change } = await withBag(context);
  const kept = [
    { a: 1, b: { c: [2, 1], d: null } },
    { a: 1, b: { c: [1, 2] } },
    { a: "1", b: { c: [1, 2], d: null } },
    { a: true, b: { c: [1, 2], d: null } },
    { a: 1, b: { c: { 0: 1, 1: 2 }, d: null } },
    { a: 1, b: { c: [1, 2], d: "null" } },
    { a: 1, "b.c": [1, 2], "b.d": null },
    {},
    "array",
    [[]],
    [0.30000000000000004],
  ];
  const pulled = [{ a: 1, b: { c: [1, 2], d: null } }, { b: { d: null, c: [1, 2] }, a: 1 }, [], [0.3]];
  await change("items", { $push: [...pulled, ...kept, ...pulled] });
  assert.deepEqual(await change("items", { $pull: [{ b: { c: [1, 2], d: null }, a: 1 }, [], [0.3]] }), kept);
});

eachDatabase("$push and $pull take JSON however it is spelled, and keep what they do not remove", async (context) => {
  const { change, store, stored } = await withBag(context);
  const cases: [text: string, change: object, result: unknown][] = [
    ["null", { $push: [1] }, [1]],
    [" null\n", { $pull: [1] }, []],
    [" [ ] ", { $push: [1] }, [1]],
    ['\n[ "a" ,\t2 ]\r\n', { $push: [1] }, ["a", 2, 1]],
    ["[1.0, 1, 10e-1, 1.5, 1E2, -0, 0.0]", { $pull: [1, 100, 0] }, [1.5]],
    ['[{"n": 1.0, "m": [2e0]}, {"n": 1.5}]', { $pull: [{ m: [2], n: 1 }] }, [{ n: 1.5 }]],
    [String.raw`["\u00e9", "a\/b", {"\u00e9": "\ud83d\ude00"}, "e"]`, { $pull: ["é", "a/b", { é: "😀" }] }, ["e"]],
    [String.raw`["a\u0000b", "\\u0000", 1]`, { $pull: ["\\u0000", "a", 1] }, ["a\0b"]],
  ];
  for (const [text, given, result] of cases) {
    await store(text);
    assert.deepEqual(await change("items", given), result, text);
  }
  const long = "123456789012345678901234567890";
  await store(`[${long}, 0.12345678901234567890123, ${"1, ".repeat(600)}${long}, 9007199254740993]`);
  await change("items", { $pull: [1, 9007199254740992] });
  assert.equal(await stored(), `[${long},0.12345678901234567890123,${long},9007199254740993]`);
}, WITH_SQL);

eachDatabase("$inc refuses a result that its field cannot hold", async (context) => {
  const { check, data } = await withBag(context);
  const edges: [string, unknown, unknown][] = [
    ["count", Number.MAX_SAFE_INTEGER, 1],
    ["count", -Number.MAX_SAFE_INTEGER, -Number.MAX_SAFE_INTEGER],
    ["big", "9223372036854775807", "9223372036854775807"],
    ["big", "-9223372036854775807", -2],
    ["ratio", 1.7e308, 1.7e308],
    ["price", 9999.99, 0.01],
  ];
  for (const [name, value, $inc] of edges) {
    await data("PATCH /api/bags/1", { [name]: value });
    await check(
      refused("PATCH /api/bags/1", 400, "VALIDATION_FAILED", /outside the field's bounds/, { [name]: { $inc } }),
    );
    assert.equal((await data("GET /api/bags/1"))[name], value);
  }
});

eachDatabase("a column that holds what is not a number, or not JSON, is left as it is", async (context) => {
  const { check } = await withBag(context);
  const isPostgres = context.family === "postgres";
  const numbers = isPostgres ? ["ratio", "price"] : ["count", "big", "ratio", "price"];
  const odd = [
    ...numbers.flatMap((name) =>
      (isPostgres ? ["'NaN'"] : ["'n/a'", "''", "'12 kg'", "x'31'"]).map((value) => [name, value, "$inc", 1] as const)
    ),
    ...(isPostgres ? [] : ["'a,b'", "''", "'[1,'", "'[1] x'", "x'5b5d'"]).flatMap((value) =>
      ["$push", "$pull"].map((operator) => ["items", value, operator, [1]] as const)
    ),
  ];
  for (const [name, value, operator, argument] of odd) {
    await context.sql(`update bags set ${name} = ${value}`);
    const body = { [name]: { [operator]: argument } };
    await check(refused("PATCH /api/bags/1", 400, "VALIDATION_FAILED", /stored value is not a (number|list)/, body));
    assert.equal((await context.sql(`select id from bags where ${name} = ${value}`)).length, 1, `${name} ${value}`);
    await context.sql(`update bags set ${name} = null`);
  }
}, WITH_SQL);

eachDatabase("$inc keeps digits beyond the scale of a decimal", async (context) => {
  const { change } = await withBag(context);
  context.reshaped(/^PATCH/);
  if (context.family === "postgres") await context.sql("alter table bags alter price type numeric");
  await context.sql("update bags set price = 1.005");
  assert.equal(await change("price", { $inc: 1 }), 2.005);
}, WITH_SQL);
