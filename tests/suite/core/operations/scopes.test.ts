import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, model, readOnly, serial, timestamp } from "restmill";
import { type Case, refused } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const ids = (path: string, ...found: number[]): Case => ({
  request: `GET /api/${path}`,
  status: 200,
  expect: { "data.*.id": found },
});
const status = (request: string, status: number, body?: unknown): Case => ({ request, body, status });

eachDatabase("scopes hold by default, for one operation, or when a hook says so", async ({ open, logged }) => {
  const Shop = model("Shop", { id: serial() }, {
    relations: { offers: hasMany("Offer", "shopId") },
    access: { read: true },
  });
  const Offer = model("Offer", { id: serial(), shopId: integer, live: v.boolean(), price: integer }, {
    access: { read: true, write: true },
    scopes: {
      live: { live: true },
      under: (_, most: number) => ({ price: { lt: most } }),
      mine: ({ user }) => ({ shopId: user.shop }),
    },
    defaultScopes: ["live"],
    operations: { list: { scopes: [{ name: "under", args: [100] }] }, patch: { scopes: ["mine"] } },
    hooks: {
      read: {
        before({ user, applyScope, removeScope }) {
          if (user?.admin) removeScope("live");
          if (user?.budget) applyScope(user.scope ?? "under", user.budget);
        },
      },
    },
  });
  const { api, as, check } = open({ Shop, Offer }, { auth });
  await api.models.Shop.createMany([{}, {}]);
  await api.models.Offer.createMany(
    [[1, true, 5], [1, false, 5], [2, true, 50], [1, true, 500]].map(([shopId, live, price]) => ({
      shopId,
      live,
      price,
    })) as never,
  );

  await check(
    ids("offers", 1, 3),
    { request: "POST /api/offers/search", body: {}, status: 200, expect: { "data.*.id": [1, 3] } },
    { request: "GET /api/offers/distinct/price", status: 200, expect: { data: [5, 50] } },
    status("GET /api/offers/4", 200),
    status("GET /api/offers/2", 404),
    status("DELETE /api/offers/2", 404),
    { request: "GET /api/shops/1?include=offers", status: 200, expect: { "data.offers.*.id": [1, 4] } },
    ids("shops?offers.live=false"),
  );
  await as({ admin: true }).check(ids("offers", 1, 2, 3));
  await as({ budget: 10 }).check(ids("offers", 1));
  await as({ shop: 2 }).check(
    status("PATCH /api/offers/1", 404, { price: 1 }),
    status("PATCH /api/offers/3", 200, { live: false }),
  );
  await as({ budget: 10, scope: "undre" }).check(status("GET /api/offers", 500));
  assert.match(String(logged.pop()), /no scope "undre"\. Did you mean "under"/);
  assert.deepEqual([
    await api.models.Offer.count(),
    await api.models.Offer.count({ scopes: ["live", { name: "under", args: [6] }] }),
  ], [4, 1]);
});

eachDatabase("a soft-deleted row is hidden everywhere until it is restored", async ({ open }) => {
  const Folder = model("Folder", {
    id: serial(),
    deletedAt: v.pipe(v.nullable(timestamp()), readOnly()),
    parentId: v.nullable(integer),
  }, {
    softDelete: "deletedAt",
    relations: { parent: belongsTo("Folder", "parentId"), children: hasMany("Folder", "parentId") },
    bulk: true,
    hooks: { read: { before: (ctx) => ctx.request.headers.has("x-bin") && ctx.withDeleted() } },
  });
  const { api, check } = open({ Folder });
  const folders = api.models.Folder;
  await folders.createMany([{}, { parentId: 1 }, { parentId: 2 }]);
  await check(
    { request: "DELETE /api/folders/2", status: 200, expect: { data: { id: 2, deletedAt: null, parentId: 1 } } },
    ids("folders", 1, 3),
    { ...ids("folders?deletedAt:is_null=false", 2), headers: { "x-bin": "1" } },
    ...["GET", "DELETE"].map((method) => status(`${method} /api/folders/2`, 404)),
    status("PATCH /api/folders/2", 404, { parentId: null }),
    status("GET /api/folders/2/children", 404),
    {
      request: "GET /api/folders?include=parent,children",
      status: 200,
      expect: { "data.*.parent": [null, null], "data.*.children": [[], []] },
    },
    ids("folders?children.id=2"),
    refused("POST /api/folders", 409, "FOREIGN_KEY_VIOLATION", /parentId/, { parentId: 2 }),
    status("POST /api/folders/1/restore", 404),
    { request: "POST /api/folders/2/restore", status: 200, expect: { "data.deletedAt": null } },
    { request: "DELETE /api/folders?id:gt=1&confirm=true", status: 200, expect: { "data.ids": [2, 3] } },
  );
  const kept = open({ Folder: model("Folder", { id: serial() }) }).api.models.Folder;
  assert.equal(await kept.count(), 3);
  assert.deepEqual([await folders.count(), await folders.count({ withDeleted: true })], [1, 3]);
  assert.deepEqual((await folders.findOne(1, { include: ["children"] }))?.children, []);
  assert.ok((await folders.findOne(3, { withDeleted: true }))?.deletedAt instanceof Date);
  assert.equal((await folders.restore(2))?.deletedAt, null);
  assert.deepEqual(await folders.delete(3, { permanent: true }), { deleted: 1 });
  assert.equal(await kept.count(), 2);
});
