import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial, serverOnly, timestamp } from "restmill";
import { createClient } from "restmill/client";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";

const Order = model("Order", {
  id: serial(),
  ownerId: v.number(),
  at: timestamp(),
  cents: v.bigint(),
  address: v.object({ city: v.string(), zip: v.optional(v.string()) }),
  cost: v.pipe(v.optional(v.number(), 1), serverOnly()),
}, {
  access: { read: ({ user }) => ({ ownerId: user.id }), write: true },
  scopes: { north: { "address.city": "Oslo" } },
});
const [LATE, MIDNIGHT] = [new Date("2024-05-14T18:14:00Z"), new Date("2024-05-14T18:15:00Z")];
const timezone = "Asia/Kathmandu";

async function openOrders({ open }: Context) {
  const { api } = open({ Order }, { auth });
  await api.models.Order.createMany([
    { ownerId: 1, at: LATE, cents: 5n, address: { city: "Oslo" } },
    { ownerId: 1, at: MIDNIGHT, cents: 7n, address: { city: "Bern" } },
    { ownerId: 2, at: MIDNIGHT, cents: 9n, address: { city: "Oslo" } },
  ]);
  return api;
}

eachDatabase("api.models has aggregate and distinct, with the values that code expects", async (context) => {
  const api = await openOrders(context);
  const orders = api.models.Order;
  assert.deepEqual(
    await orders.aggregate({
      group: ["at:day"],
      sum: ["cents", "cost"],
      max: ["at", "cents"],
      sort: "-sum.cents",
      limit: 1,
      timezone,
    }),
    [
      { group: { "at:day": "2024-05-15" }, count: 2, sum: { cents: "16", cost: 2 }, max: { at: MIDNIGHT, cents: 9n } },
    ],
  );
  assert.deepEqual(await orders.aggregate(), [{ group: {}, count: 3 }]);
  assert.deepEqual(await orders.distinct("at"), [LATE, MIDNIGHT]);
  assert.deepEqual(await orders.distinct("cents", { scopes: ["north"] }), [5n, 9n]);
  assert.equal(await orders.count({ where: { at: { on: "2024-05-15" } }, timezone }), 2);
  await assert.rejects(orders.aggregate({ groups: [] } as never), /Did you mean "group"/);

  const own = api.with({ user: { id: 2 } }).models.Order;
  assert.deepEqual(await own.distinct("address.city"), ["Oslo"]);
  assert.deepEqual(await own.aggregate({ min: ["cents"] }), [{ group: {}, count: 1, min: { cents: 9n } }]);
  await assert.rejects(own.aggregate({ sum: ["cost" as never] }), /no field "cost"/);
});

eachDatabase("the client sends paths into JSON, zones, sorted groups and merges", async (context) => {
  const api = await openOrders(context);
  const orders = createClient<typeof api>({
    baseUrl: "http://localhost/api",
    headers: { "x-user": '{"id":1}' },
    fetch: (request) => api.fetch(request),
  }).models.Order;
  const where = { at: { on: "2024-05-15" } };
  assert.deepEqual((await orders.list({ where, timezone, select: ["address.city"] })).data, [{
    address: { city: "Bern" },
  }]);
  assert.equal(await orders.count(where, { timezone }), 1);
  assert.deepEqual(await orders.distinct("at:day", { timezone }), ["2024-05-14", "2024-05-15"]);
  assert.deepEqual(await orders.aggregate({ group: ["address.city"], min: ["at"], sort: ["min.at"], limit: 1 }), [
    { group: { "address.city": "Oslo" }, count: 1, min: { at: LATE.toISOString() } },
  ]);
  assert.deepEqual((await orders.patch(1, { address: { $merge: { zip: "0150" } } })).address, {
    city: "Oslo",
    zip: "0150",
  });
});
