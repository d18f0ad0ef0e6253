import assert from "node:assert/strict";
import * as fc from "fast-check";
import * as v from "valibot";
import { decimal, model, serial } from "restmill";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { compare, type Row } from "../../../support/plain-evaluation.ts";

const SEED = 1607;
const Sale = model("Sale", {
  id: serial(),
  country: v.nullable(v.string()),
  units: v.nullable(v.pipe(v.number(), v.integer())),
  price: v.nullable(decimal(10, 2)),
  float: v.nullable(v.number()),
  long: v.nullable(decimal(30, 2)),
});

/** Values in hundredths, whose sums tie, cancel, and carry from one group of digits to the next. */
const VALUES = {
  units: [100n, -100n, 99_999_999_900n, 100_000_000_000n, -100_000_000_000n],
  price: [10n, 20n, 30n, -30n, 999_999_999n],
  float: [10n, 20n, 30n, 10_010n, -10_000n],
  long: [1n, -1n, 999_999_999n, 10n ** 20n, -(10n ** 20n)],
};
const asText = (n: bigint) => (n < 0n ? "-" : "") + String(n < 0n ? -n : n).padStart(3, "0").replace(/..$/, ".$&");

eachDatabase("groups sorted by any figure agree with exact arithmetic", async ({ open }) => {
  const { api, data } = open({ Sale });
  const random = fc.record({
    country: fc.constantFrom(null, ..."aBcDéFgHiJkLmNoPqRsTuVwXyZ0123456789"),
    ...Object.fromEntries(Object.entries(VALUES).map(([name, list]) => [name, fc.constantFrom(null, ...list)])),
  });
  const rows: Row[] = await fc.sample(random, { seed: SEED, numRuns: 80, unbiased: true });
  const toValue = (
    [name, n]: [string, unknown],
  ) => [name, typeof n !== "bigint" ? n : name === "long" ? asText(n) : Number(asText(n))];
  await api.models.Sale.createMany(rows.map((row) => Object.fromEntries(Object.entries(row).map(toValue))));
  const countries = [...new Set(rows.map(({ country }) => country))].sort(compare);

  for (const field of Object.keys(VALUES)) {
    for (const name of ["count", "sum", "avg", "min", "max"]) {
      const figureOf = (country: string): bigint | number | null => {
        const members = rows.filter((row) => row.country === country);
        const values: bigint[] = members.flatMap((row) => row[field] ?? []).sort((a, b) => Number(a - b));
        const sum = values.reduce((a, b) => a + b, 0n);
        if (name === "count") return members.length;
        if (values.length === 0) return null;
        return {
          sum,
          avg: Number((Number(sum) / values.length).toPrecision(15)),
          min: values[0],
          max: values.at(-1),
        }[name]!;
      };
      for (const [sign, nulls] of [["", ""], ["-", ":nulls_last"]]) {
        const expected = countries.toSorted((a, b) => {
          const [x, y] = [figureOf(a), figureOf(b)];
          return x === null || y === null ? compare(x, y) : (Number(x > y) - Number(x < y)) * (sign ? -1 : 1);
        });
        const query = name === "count" ? `sort=${sign}count` : `${name}=${field}&sort=${sign}${name}.${field}${nulls}`;
        const groups = await data(`GET /api/sales/aggregate?group=country&limit=30&${query}`);
        assert.deepEqual(groups.map(({ group }: Row) => group.country), expected.slice(0, 30), query);
      }
    }
  }
});

eachDatabase("the top groups are found among more than a response may hold", async ({ open }) => {
  const { api, check } = open({ Sale: model("Sale", Sale.entries, { sortable: ["units", "country"] }) }, {
    limits: { responseRows: 2 },
  });
  await api.models.Sale.createMany([..."abccdd"].map((country, units) => ({ country, units })));
  const top = (query: string, countries: string[]) => ({
    request: `GET /api/sales/aggregate?group=country&sum=units&limit=2&${query}`,
    status: 200,
    expect: { "data.*.group.country": countries },
  });
  await check(
    top("sort=-count", ["c", "d"]),
    top("sort=-count,-sum.units", ["d", "c"]),
    top("sort=-country", ["d", "c"]),
    top("sort=count,-group.country", ["b", "a"]),
    { request: "GET /api/sales/aggregate?sort=-count", status: 200, expect: { "data.*.count": [6] } },
    refused("GET /api/sales/aggregate?sum=units&sort=sum.unit", 400, "INVALID_QUERY", /Did you mean "sum.units"/),
    refused("GET /api/sales/aggregate?sum=price&sort=sum.price", 400, "INVALID_QUERY", /not sortable by price/),
  );
});
