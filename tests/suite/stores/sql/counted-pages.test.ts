import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, indexed, model, serial } from "restmill";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const Shelf = model("Shelf", { id: serial(), label: v.pipe(v.string(), v.maxLength(20)) }, {
  relations: { items: hasMany("Item", "shelfId") },
  access: { read: true },
});
const Item = model("Item", {
  id: serial(),
  shelfId: integer,
  ownerId: integer,
  rank: v.pipe(v.nullable(integer), indexed()),
  name: v.string(),
}, {
  relations: { shelf: belongsTo("Shelf", "shelfId"), parts: hasMany("Part", "itemId") },
  access: { read: ({ user }) => ({ ownerId: user.id }) },
});
const Part = model("Part", { id: serial(), itemId: integer }, {
  relations: { item: belongsTo("Item", "itemId") },
  access: { read: true },
});

const ITEMS = Array.from({ length: 900 }, (_, i) => ({
  id: i + 1,
  shelfId: i % 3 + 1,
  ownerId: i % 5 === 0 ? 2 : 1,
  rank: i % 7 === 0 ? null : i,
  name: `item ${String(i * 577 % 900).padStart(3, "0")}`,
}));

async function openStore(context: Context, options?: Parameters<Context["open"]>[1]) {
  const { api, as } = context.open({ Shelf, Item, Part }, { auth, ...options });
  await api.models.Shelf.createMany([{ label: "a" }, { label: "b" }, { label: "c" }]);
  await api.models.Item.createMany(ITEMS.map(({ id: _, ...item }) => item));
  await api.models.Part.createMany([{ itemId: 2 }, { itemId: 2 }]);

  async function page(query: string, user = 1) {
    let body: { data: typeof ITEMS; meta: { count: number; nextCursor: string } } | undefined;
    const traffic = await context.watch(async () =>
      body = (await as({ id: user }).send(`GET /api/items?${query}`)).body
    );
    return { ids: body!.data.map(({ id }) => id), ...body!.meta, traffic };
  }
  return { page, as };
}

function byName(user: number, passes: (item: typeof ITEMS[0]) => boolean = () => true): number[] {
  return ITEMS.filter((item) => item.ownerId === user && passes(item)).sort((a, b) => a.name < b.name ? -1 : 1)
    .map(({ id }) => id);
}

eachDatabase("a list that is asked for again has the same rows and count, whatever its values", async (context) => {
  const { page } = await openStore(context);
  for (
    const [user, most, offset] of [[1, 800, 0], [1, 800, 0], [2, 800, 0], [1, 3, 0], [1, 500, 390], [1, 500, 400], [
      1,
      0,
      0,
    ]]
  ) {
    const expected = byName(user, ({ id }) => id <= most);
    const { ids, count } = await page(`id:lte=${most}&sort=name&limit=20&offset=${offset}`, user);
    assert.deepEqual({ ids, count }, { ids: expected.slice(offset, offset + 20), count: expected.length });
  }
});

eachDatabase("the count is of all rows after a cursor, through relations and with nulls first", async (context) => {
  const { page } = await openStore(context);
  for (let round = 0; round < 3; round++) {
    const { nextCursor } = await page("sort=name&limit=5");
    const second = await page(`sort=name&limit=5&count=true&cursor=${nextCursor}`);
    assert.deepEqual([second.ids, second.count], [byName(1).slice(5, 10), 720]);
    const related = await page("shelf.label:neq=b&sort=name&limit=5&include=shelf,parts");
    assert.deepEqual([related.ids, related.count], [byName(1, ({ shelfId }) => shelfId !== 2).slice(0, 5), 480]);
    const ranked = await page("sort=rank:nulls_first&limit=2");
    assert.deepEqual([ranked.ids, ranked.count], [[8, 15], 720]);
  }
});

eachDatabase("a sort that visits every row also counts them, and one that an index gives does not", async (context) => {
  const { page } = await openStore(context);
  for (const [query, statements] of [["sort=name", 1], ["sort=-id", 2]] as const) {
    await page(query);
    const { count, traffic } = await page(query);
    assert.deepEqual([count, traffic.statements.length], [720, statements], query);
  }
}, ["sqlite"]);

eachDatabase(
  "rows are counted once where they are also measured, or read again for a large integer",
  async (context) => {
    const { page } = await openStore(context, { limits: { loadedBytes: 20_000 } });
    await page("sort=name&limit=10");
    // This is more than one row's share of the bytes, so the statement adds up its rows.
    await context.sql(`update "Item" set name = '${"a".repeat(5000)}' where id = 2`);
    context.reshaped(/^GET /);
    for (const rank of ["1", "9007199254740993"]) {
      await context.sql(`update "Item" set rank = ${rank} where id = 2`);
      const { ids, count, traffic } = await page("sort=name&limit=10");
      assert.deepEqual([ids[0], count, new Set(traffic.statements.map(({ sql }) => sql)).size], [2, 720, 1]);
    }
  },
  ["sqlite"],
);

eachDatabase("a page shares a round trip with its count, and a short to-one include with a list", async (context) => {
  const { page, as } = await openStore(context);
  assert.equal((await page("sort=name")).traffic.roundTrips, 1);
  const { traffic } = await page("include=parts,shelf");
  assert.deepEqual([traffic.statements.length, traffic.roundTrips], [4, 2]);
  assert.deepEqual(await as({ id: 1 }).data("GET /api/items/2?select=id&include=parts,shelf"), {
    id: 2,
    parts: [{ id: 1, itemId: 2 }, { id: 2, itemId: 2 }],
    shelf: { id: 2, label: "b" },
  });
}, ["postgres", "pgbouncer"]);

eachDatabase("a failure of any statement in a round trip fails its request, and no later one", async (context) => {
  const { page, as } = await openStore(context);
  const query = "sort=name&limit=5&include=parts,shelf";
  for (const failAt of [0, 1, 2, 3]) {
    const { status } = await context.failing(failAt, () => as({ id: 1 }).send(`GET /api/items?${query}`));
    assert.equal(status, 500);
    assert.equal(context.logged.splice(0).length, 1);
    const { ids, count } = await page(query);
    assert.deepEqual([ids, count], [byName(1).slice(0, 5), 720]);
  }
}, ["postgres", "pgbouncer"]);

eachDatabase("a statement whose first run fails is prepared again", async (context) => {
  const { data, send } = context.open({ Shelf: model("Shelf", Shelf.entries) });
  await data("GET /api/shelves");
  await context.sql(`alter table "Shelf" add check (label <> 'no')`);
  assert.equal((await send("POST /api/shelves", { label: "no" })).status, 400);
  assert.equal((await data("POST /api/shelves", { label: "yes" })).label, "yes");
}, ["postgres"]);

eachDatabase(
  "text with few code points is not measured by its statement, unless its column may hold more",
  async (context) => {
    const fields = { id: serial(), text: v.pipe(v.string(), v.maxCodePoints(200)) };
    const { data } = context.open({ Short: model("Short", fields), Loose: model("Loose", fields, { strict: false }) });
    await data("GET /api/shorts");
    for (const [path, isMeasured] of [["shorts", false], ["looses", true]] as const) {
      const { statements } = await context.watch(() => data(`GET /api/${path}?count=false`));
      assert.equal(statements[0].sql.includes("octet_length"), isMeasured, path);
    }
  },
  ["sqlite"],
);
