// Cases at the edges of the access code, each of which a small slip in it would get wrong.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import {
  belongsTo,
  computed,
  ConflictError,
  createApi,
  hasMany,
  hasOne,
  model,
  primary,
  serial,
  unique,
} from "restmill";
import { fromStore } from "restmill/store";
import { eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";
import { gives } from "../../../support/plain-api.ts";

const integer = v.pipe(v.number(), v.integer());

eachDatabase("a value at the bound of a rule's comparison does not pass it", async ({ open }) => {
  const modelFor = (name, test) =>
    model(name, { id: serial(), n: integer }, { access: { read: true, write: { n: test } }, bulk: true });
  const { api, check } = open({ High: modelFor("High", { gt: 10 }), Low: modelFor("Low", { lt: 10 }) });
  await check(
    gives("POST /api/highs", 403, {}, { n: 10 }),
    gives("POST /api/lows", 403, {}, { n: 10 }),
    gives("POST /api/highs", 403, {}, [{ n: 10 }, { n: 10 }]),
    gives("POST /api/highs", 201, {}, { n: 11 }),
    gives("PATCH /api/highs/1", 403, {}, { n: 10 }),
  );
  assert.deepEqual(await api.models.High.findAll(), [{ id: 1, n: 11 }]);
});

eachDatabase("a sort by a related field takes a hidden row for null", async ({ open }) => {
  const Team = model("Team", { id: serial(), rank: integer, open: v.boolean() }, { access: { read: { open: true } } });
  const Player = model("Player", { id: serial(), teamId: v.nullable(integer) }, {
    relations: { team: belongsTo("Team", "teamId") },
    access: { read: true },
  });
  const { api, check, send } = open({ Team, Player });
  await api.models.Team.createMany([{ rank: 1, open: false }, { rank: 2, open: true }, { rank: 3, open: true }]);
  await api.models.Player.createMany([{ teamId: 3 }, { teamId: null }, { teamId: 1 }, { teamId: 2 }]);
  await check(gives("GET /api/players?sort=team.rank", 200, { "data.*.id": [4, 1, 2, 3] }));

  const paged = [];
  for (let query = ""; query !== undefined && paged.length < 9;) {
    const { data, meta } = (await send(`GET /api/players?sort=team.rank&limit=1${query}`)).body;
    paged.push(...data.map(({ id }) => id));
    query = meta.nextCursor ? `&cursor=${meta.nextCursor}` : undefined;
  }
  assert.deepEqual(paged, [4, 1, 2, 3]);
});

eachDatabase("a caller's filter near a rule's value is no proof that the rule holds", async ({ open }) => {
  const Item = model("Item", { id: serial(), n: integer, open: v.boolean() }, {
    access: { read: true, write: { or: [{ n: 10 }, { open: true }] } },
    bulk: true,
  });
  const { api, check } = open({ Item });
  await api.models.Item.create({ n: 11, open: true });
  await check(gives("PATCH /api/items?n:gt=10&confirm=true", 403, {}, { open: false }));
});

eachDatabase("a rule on a computed field is never taken as proven", async ({ open, sql, logged }) => {
  await sql(
    `create table "Item" (id integer primary key, n integer not null, twice integer generated always as (n * 2) stored)`,
  );
  const Item = model("Item", { id: v.pipe(integer, primary()), n: integer, twice: v.pipe(integer, computed()) }, {
    access: { read: true, write: { twice: 2 } },
  });
  const { api, send } = open({ Item }, { migrate: false });
  await api.models.Item.create({ id: 1, n: 1 });
  assert.equal((await send("PATCH /api/items/1", { n: 5 })).status, 500);
  assert.match(logged.pop(), /twice/);
  assert.deepEqual(await api.models.Item.findAll(), [{ id: 1, n: 1, twice: 2 }]);
}, WITH_SQL);

test("the key of a parent is looked up under the read rules of the path that leads to it", async () => {
  const Shop = model("Shop", { id: serial(), open: v.boolean() }, {
    relations: { till: hasOne("Till", "shopId") },
    access: { read: { open: true } },
  });
  const Till = model("Till", { id: serial(), shopId: v.pipe(integer, unique()) }, {
    relations: { sales: hasMany("Sale", "tillId") },
  });
  const Sale = model("Sale", { id: serial(), tillId: integer });
  // An earlier step finds the same parent, so only a change between two steps would show this in an answer.
  const sent = [];
  const database = fromStore({ run: (steps) => (sent.push(...steps), Promise.reject(new ConflictError())) });
  await createApi({ database, models: { Shop, Till, Sale } }).process("/api/shops/1/till/sales", {
    method: "POST",
    body: {},
  });

  const testsIn = (filter) =>
    filter.operand
      ? [`${filter.operand.field.name}=${filter.value}`]
      : (filter.filters ?? [filter.filter]).flatMap(testsIn);
  const [lookup] = sent.find(({ kind }) => kind === "insert").values.sources.values();
  assert.deepEqual(testsIn(lookup.where).sort(), ["id=1", "open=true"]);
});

for (
  const [guard, write, body] of [
    ["rule", { or: [{ a: { gt: 0 } }, { b: { gt: 0 } }] }, { a: 0 }],
    ["bounds", true, { stock: { $inc: 3 } }],
  ]
) {
  eachDatabase(`a row that starts to match after a bulk write's checks keeps to its ${guard}`, async (context) => {
    const fields = { id: serial(), shelf: integer, a: integer, b: integer, stock: v.pipe(integer, v.maxValue(10)) };
    const { api, send } = context.open({ Item: model("Item", fields, { access: { read: true, write }, bulk: true }) });
    const late = { id: 2, a: 1, b: 0, stock: 9 };
    await api.models.Item.createMany([{ id: 1, shelf: 1, a: 1, b: 1, stock: 0 }, { ...late, shelf: 2 }]);

    // The check waits for the first row, and does not see that the second has joined it.
    let answer;
    await api.db.transaction().execute(async (other) => {
      await other.updateTable("Item").set({ shelf: 1 }).execute();
      answer = send("PATCH /api/items?shelf=1&confirm=true", body);
      const waiting = "select 1 from pg_stat_activity where wait_event_type = 'Lock' and datname = current_database()";
      while ((await context.sql(waiting)).length === 0);
    });
    await answer;
    assert.deepEqual(await api.models.Item.findOne(2), { ...late, shelf: 1 });
  }, ["postgres"]);
}

eachDatabase("$inc cannot take a row out of its rule", async ({ open }) => {
  const Item = model("Item", { id: serial(), ownerId: integer }, { access: { read: true, write: { ownerId: 1 } } });
  const { api, check } = open({ Item });
  await api.models.Item.create({ ownerId: 1 });
  await check(gives("PATCH /api/items/1", 403, {}, { ownerId: { $inc: 1 } }));
});

eachDatabase("a hidden row has no part in a sum, or in which rows a bulk write changes", async ({ open }) => {
  const Team = model("Team", { id: serial(), rank: integer, open: v.boolean() }, { access: { read: { open: true } } });
  const Player = model("Player", { id: serial(), teamId: integer, score: integer }, {
    relations: { team: belongsTo("Team", "teamId") },
    access: { read: true, write: { score: { lt: 10 } } },
    bulk: true,
  });
  const { api, check } = open({ Team, Player });
  await api.models.Team.createMany([{ rank: 1, open: false }, { rank: 2, open: true }]);
  await api.models.Player.createMany([{ teamId: 1, score: 0 }, { teamId: 2, score: 0 }]);
  await check(
    gives("GET /api/players/aggregate?sum=team.rank", 200, { "data.0.sum": { "team.rank": 2 } }),
    gives("PATCH /api/players?team.rank=1&confirm=true", 200, { "data.count": 0 }, { score: 5 }),
    // A 403 would tell that some hidden team has this rank.
    gives("PATCH /api/players?team.rank=1&confirm=true", 200, { "data.count": 0 }, { score: 50 }),
    gives("GET /api/players", 200, { "data.*.score": [0, 0] }),
  );
});

eachDatabase("a field rule that gives a filter lets no one in", async ({ open, logged }) => {
  const Item = model("Item", { id: serial(), secret: v.string() }, {
    access: { read: true, fields: { secret: { read: () => ({ id: 2 }) } } },
  });
  const { api, check } = open({ Item });
  await api.models.Item.create({ secret: "hidden" });
  await check({ request: "GET /api/items/1", status: 500, absent: ["hidden"] });
  assert.match(logged.pop(), /Item\.secret must give true or false/);
});

eachDatabase("a row that leaves its rule while a hook runs is not deleted", async ({ open }) => {
  const Item = model("Item", { id: serial(), ownerId: integer }, {
    access: { read: true, delete: { ownerId: 1 } },
    hooks: { delete: { before: ({ models, existing }) => models.Item.update(existing.id, { ownerId: 2 }) } },
  });
  const { api, check } = open({ Item });
  await api.models.Item.create({ ownerId: 1 });
  await check(gives("DELETE /api/items/1", 404), gives("GET /api/items/count", 200, { data: 1 }));
}, ["sqlite", "postgres", "memory"]);
