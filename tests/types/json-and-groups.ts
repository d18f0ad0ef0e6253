import * as v from "valibot";
import { belongsTo, createApi, json, model, serial, timestamp } from "restmill";
import { createClient } from "restmill/client";
import { memory } from "restmill/memory";
import { expectType } from "./expect.ts";

const Shop = model("Shop", {
  id: serial(),
  address: v.object({ city: v.string(), geo: v.optional(v.object({ lat: v.number(), lon: v.number() })) }),
  tags: v.array(v.string()),
  custom: v.nullable(json()),
}, { indexes: [["address.city"]], filterable: ["address.city", "tags"] });
const Sale = model("Sale", { id: serial(), shopId: v.number(), at: timestamp(), total: v.number() }, {
  relations: { shop: belongsTo("Shop", "shopId") },
});
const api = createApi({ database: memory(), models: { Shop, Sale } });
const { Shop: shops, Sale: sales } = api.models;

expectType<{ id: number; address: { city: string | null; geo: { lat: number | null } } }[]>()(
  await shops.findAll({ select: ["id", "address.city", "address.geo.lat"], sort: ["-address.city", "custom.a.b"] }),
);
await shops.findAll({
  where: { "address.geo.lat": { gt: 1 }, "custom.a.b": { in: [1, "a"] }, tags: { has_all: ["a"] } },
});
await shops.findAll({ where: { "custom.list": { has_any: [1] } }, select: ["custom.plan"] });
await sales.findAll({ where: { "shop.address.city": "Oslo", at: { on: "2024" } }, timezone: "Europe/Oslo" });
// @ts-expect-error: no such member
await shops.findAll({ where: { "address.town": "Oslo" } });
// @ts-expect-error: the member is a number
await shops.findAll({ where: { "address.geo.lat": "north" } });
// @ts-expect-error: the items are text
await shops.findAll({ where: { tags: { has: 1 } } });
// @ts-expect-error: a number has no days
await sales.findAll({ where: { total: { on: "2024" } } });

await shops.update(1, { address: { $merge: { geo: { lat: 1 } } } });
await shops.update(1, { address: { $merge: { geo: null } } });
// @ts-expect-error: a required member cannot be removed
await shops.update(1, { address: { $merge: { city: null } } });

expectType<Date[]>()(await sales.distinct("at"));
expectType<(string | null)[]>()(await sales.distinct("shop.address.city"));
expectType<
  { group: { "at:day": string }; count: number; sum: { total: number | string | null }; max: { at: Date | null } }[]
>()(
  await sales.aggregate({ group: ["at:day"], sum: ["total"], max: ["at"], sort: ["-sum.total", "at:day"] }),
);
// @ts-expect-error: no such unit
await sales.aggregate({ group: ["at:decade"] });
// @ts-expect-error: that sum was not asked for
await sales.aggregate({ group: ["shopId"], sort: "-sum.total" });

const client = createClient<typeof api>({ baseUrl: "http://localhost/api" });
expectType<{ group: { "at:week": string }; count: number; min: { at: string | null } }[]>()(
  await client.models.Sale.aggregate({ group: ["at:week"], min: ["at"], sort: "-count", timezone: "Asia/Tokyo" }),
);
