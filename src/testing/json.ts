import * as v from "valibot";
import { model } from "../core/api/model.ts";
import { json, serial, timestamp } from "../core/model/shorthands.ts";
import { lacks } from "./derived.ts";
import type { ApiFactory, ApiUnderTest, TestCases } from "./harness.ts";
import { integer } from "./shop.ts";

async function openOrders(open: ApiFactory): Promise<ApiUnderTest> {
  const custom = v.nullable(v.object({ plan: v.optional(v.string()), seats: v.optional(v.number()) }));
  const orders = open({
    Order: model("Order", { id: serial(), at: timestamp(), total: integer, custom, any: json() }),
  });
  await orders.api.models.Order.createMany([
    { at: "2024-05-12T18:14:00Z", total: 5, custom: { plan: "pro", seats: 10 }, any: { n: "1", list: [1, "a"] } },
    { at: "2024-05-12T18:15:00Z", total: 1, custom: { seats: 9 }, any: { n: 1, list: [true] } },
    { at: "2024-05-13T00:00:00Z", total: 2, custom: null, any: [] },
  ]);
  return orders;
}

/** Paths into JSON, items of lists, and merges. A database that has none must refuse them. */
export const JSON_VALUES: TestCases = {
  async "members and items of JSON are compared by their type"(open, database) {
    const { gives, finds, refuses } = await openOrders(open);
    if (lacks(database, "json")) {
      for (const query of ["custom.plan=pro", "sort=any.n", "select=any.n", "any:has=1"]) {
        await refuses(`GET /orders?${query}`, 400);
      }
      return;
    }
    await finds("GET /orders?custom.plan=pro", [1]);
    await finds("GET /orders?custom.plan:is_null", [2, 3]);
    await finds("GET /orders?sort=custom.seats", [2, 1, 3]);
    await finds('GET /orders?conditions={"any.n":1}', [2]);
    await finds("GET /orders?any.list:has=1", [1]);
    await finds("GET /orders?any.list:has_all=a,b", []);
    await gives("GET /orders?select=any.n", ["1", 1, null].map((n) => ({ any: { n } })));
  },

  async "a merge sets and removes members, and keeps the others"(open, database) {
    const { gives, send, refuses } = await openOrders(open);
    const patch = { custom: { $merge: { plan: null } } };
    if (lacks(database, "json")) return await refuses("PATCH /orders/1", 400, patch);
    for (const id of [1, 3]) await send(`PATCH /orders/${id}`, patch);
    await gives("GET /orders?select=custom", [{ seats: 10 }, { seats: 9 }, {}].map((custom) => ({ custom })));
  },
};

/** Groups by a unit of time. A database that has none must refuse them. */
export const BUCKETS: TestCases = {
  async "timestamps are grouped by the calendar of a zone"(open, database) {
    const { gives, refuses } = await openOrders(open);
    if (lacks(database, "buckets")) return await refuses("GET /orders/distinct/at:day", 400);
    await gives("GET /orders/distinct/at:hour", ["2024-05-12T18", "2024-05-13T00"]);
    await gives("GET /orders/aggregate?group=at:week&api:timezone=Asia/Kathmandu", [
      { group: { "at:week": "2024-05-06" }, count: 1 },
      { group: { "at:week": "2024-05-13" }, count: 2 },
    ]);
  },
};

/** Groups in the order of a figure. A database that cannot sort them must refuse to. */
export const SORTED_GROUPS: TestCases = {
  async "groups are sorted before they are limited, and ties go by group"(open, database) {
    const { gives, refuses } = await openOrders(open);
    const request = "GET /orders/aggregate?group=id&sum=total&limit=1&sort=";
    if (lacks(database, "sorted-groups")) return await refuses(`${request}count`, 400);
    await gives(`${request}sum.total`, [{ group: { id: 2 }, count: 1, sum: { total: 1 } }]);
    await gives(`${request}-count`, [{ group: { id: 1 }, count: 1, sum: { total: 5 } }]);
  },
};
