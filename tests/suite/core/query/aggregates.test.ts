import assert from "node:assert/strict";
import { Sample } from "../../../fixtures/every-type.ts";
import { openLibrary } from "../../../fixtures/library.ts";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

eachDatabase("an aggregate groups by fields and to-one paths, under filters", async (context) => {
  const { data, check } = await openLibrary(context);
  assert.deepEqual(
    await data("GET /api/books/aggregate?group=author.name&sum=year&avg=year&min=title,year&max=author.id"),
    [
      {
        group: { "author.name": "Ann" },
        count: 2,
        sum: { year: 4000 },
        avg: { year: 2000 },
        min: { title: "Alpha", year: 1999 },
        max: { "author.id": 1 },
      },
      {
        group: { "author.name": "Bob" },
        count: 1,
        sum: { year: null },
        avg: { year: null },
        min: { title: "Gamma", year: null },
        max: { "author.id": 2 },
      },
      {
        group: { "author.name": null },
        count: 1,
        sum: { year: 2005 },
        avg: { year: 2005 },
        min: { title: "Delta", year: 2005 },
        max: { "author.id": null },
      },
    ],
  );
  assert.deepEqual(await data("GET /api/copies/aggregate?group=runCode,bookId&printRun.book.author.name=Ann&limit=2"), [
    { group: { runCode: "a", bookId: 1 }, count: 2 },
    { group: { runCode: "b", bookId: 1 }, count: 1 },
  ]);
  assert.deepEqual(await data("GET /api/books/aggregate?sum=year&id=0"), [{
    group: {},
    count: 0,
    sum: { year: null },
  }]);
  assert.deepEqual(await data("GET /api/books/aggregate?group=year&id=0"), []);
  assert.deepEqual(await data("GET /api/books/distinct/author.name?limit=2"), ["Ann", "Bob"]);
  await check(
    refused("GET /api/books/aggregate?sum=title", 400, "INVALID_QUERY", /sum does not apply to "title"/),
    refused("GET /api/books/aggregate?group=tags.name", 400, "INVALID_QUERY", /many rows/),
    refused("GET /api/books/aggregate?sum=yaer", 400, "INVALID_QUERY", /Did you mean "year"/),
    refused("GET /api/books/aggregate?sort=year", 400, "INVALID_QUERY", /has no "year" to sort by/),
  );
});

eachDatabase("groups past the limit of a response are refused, never cut short", async (context) => {
  await (await openLibrary(context, { limits: { responseRows: 3 } })).check(
    { request: "GET /api/books/distinct/authorId", status: 200, expect: { data: [1, 2, null] } },
    refused("GET /api/books/distinct/title", 400, "QUERY_LIMIT_EXCEEDED", /responseRows/),
    refused("GET /api/books/aggregate?group=id", 400, "QUERY_LIMIT_EXCEEDED", /responseRows/),
  );
});

eachDatabase("sums are exact, and become strings where a number would round them", async ({ open }) => {
  const { data, api, check } = open({ Sample });
  const cases: [field: string, values: unknown[], sum: unknown, avg: unknown][] = [
    ["price", [0.1, 0.2, 1.15, -0.01], 1.44, 0.36],
    ["price", [9999999999999.99, 9999999999999.99, 0.01], "19999999999999.99", 6666666666666.663],
    ["integer", [1, 2, -7], -4, -4 / 3],
    ["integer", [9007199254740991, 2], "9007199254740993", 4503599627370496.5],
    [
      "bigint",
      ["9223372036854775807", "9223372036854775807", "-1"],
      "18446744073709551613",
      "6148914691236517204.3333333333",
    ],
    [
      "exact",
      ["99999999999999999999.9999999999", "0.0000000002", "-1"],
      "99999999999999999999.0000000001",
      "33333333333333333333.00000000003333333333",
    ],
    ["number", [0.1, 0.2, 0.3], 0.6, 0.2],
    ["number", [100.1, -100], 0.1, 0.05],
    ["number", [0.1, 0.2, -0.3], 0, 0],
    ["number", [1e-300, 2e-300], 3e-300, 1.5e-300],
  ];
  for (const [field, values, sum, avg] of cases) {
    await api.models.Sample.delete({ and: [] });
    for (const value of [...values, null]) await data("POST /api/samples", { [field]: value });
    const [got] = await data(`GET /api/samples/aggregate?sum=${field}&avg=${field}`);
    assert.deepEqual([got.sum[field], got.avg[field]], [sum, avg]);
  }
  await api.models.Sample.createMany([{ number: 1.7e308 }, { number: 1.7e308 }]);
  await check(refused("GET /api/samples/aggregate?sum=number", 400, "QUERY_LIMIT_EXCEEDED", /too large for a number/));
});

eachDatabase("min and max keep each type's order and form", async ({ open }) => {
  const { data } = open({ Sample });
  const least = {
    exact: "-10.0000000000",
    bigint: "9",
    at: "1999-01-01T00:00:00.000Z",
    day: "1999-01-01",
    text: "Z",
    price: 9,
  };
  const greatest = {
    exact: "9.0000000000",
    bigint: "9007199254740993",
    at: "2024-01-01T00:00:00.000Z",
    day: "2024-01-01",
    text: "é",
    price: 10,
  };
  for (const row of [greatest, { exact: "-9", text: "a" }, least]) await data("POST /api/samples", row);
  const names = Object.keys(least);
  assert.deepEqual(await data(`GET /api/samples/aggregate?min=${names}&max=${names}`), [{
    group: {},
    count: 3,
    min: least,
    max: greatest,
  }]);
});
