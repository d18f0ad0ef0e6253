import assert from "node:assert/strict";
import * as v from "valibot";
import { bytes, column, createdAt, decimal, json, model, serial, timestamp } from "restmill";
import { ORDERED, Sample } from "../../../fixtures/every-type.ts";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

eachDatabase("every type keeps its values exactly, and filters and sorts by them", async ({ open }) => {
  const { data, send, api } = open({ Sample });
  for (const [name, values] of Object.entries<unknown[]>(ORDERED)) {
    await api.models.Sample.delete({ and: [] });
    for (const value of [null, ...values.toReversed()]) {
      assert.equal((await data("POST /api/samples", { [name]: value }))[name], value);
    }
    const found = async (query: string) => (await data(`GET /api/samples?${query}`)).map((row: never) => row[name]);
    const searched = async (condition: unknown) =>
      (await data("POST /api/samples/search", { where: { [name]: condition }, sort: name })).map((row: never) =>
        row[name]
      );
    assert.deepEqual(await found(`sort=${name}`), [...values, null], name);
    assert.deepEqual(await found(`sort=-${name}`), [null, ...values.toReversed()], name);
    assert.deepEqual(await data(`GET /api/samples/distinct/${name}`), [...values, null], name);
    assert.deepEqual(await searched({ in: values }), values, name);
    for (const [i, value] of values.entries()) {
      assert.deepEqual(await found(`${name}=${encodeURIComponent(String(value))}`), [value], name);
      assert.deepEqual(await searched({ gt: value }), values.slice(i + 1), name);
    }

    const walked = [];
    for (let cursor = ""; cursor !== null;) {
      const { body } = await send(`GET /api/samples?sort=${name}&limit=1&cursor=${cursor}`);
      walked.push(body.data[0][name]);
      cursor = body.meta.nextCursor;
    }
    assert.deepEqual(walked, [...values, null], name);
  }
});

eachDatabase("JSON keeps its values and the order of its keys", async ({ open }) => {
  const { data, send } = open({ Sample });
  for (const anything of [{ zebra: 1, a: [null, { b: "é\n" }] }, [], "[0]", "", "1.0", 0, 1.5, 1e21, false, true]) {
    const { id } = await data("POST /api/samples", { anything, tags: ["a"] });
    const { text } = await send(`GET /api/samples/${id}?select=anything,tags`);
    assert.equal(text, JSON.stringify({ data: { anything, tags: ["a"] } }));
  }
});

eachDatabase("other spellings of a value give its one form", async ({ open }) => {
  const { data } = open({ Sample });
  const spellings: [string, unknown, unknown][] = [
    ["at", "2024-01-01T02:00:00+02:00", "2024-01-01T00:00:00.000Z"],
    ["at", "2024-01-01 00:00:00.120000", "2024-01-01T00:00:00.120Z"],
    ["at", "2024-01-01", "2024-01-01T00:00:00.000Z"],
    ["bigint", 42, "42"],
    ["price", "1.50", 1.5],
    ["exact", "-0", "0.0000000000"],
    ["exact", "1.5e2", "150.0000000000"],
    ["uuid", "9E107D9D-372B-4682-8BD8-1D3542A419D6", "9e107d9d-372b-4682-8bd8-1d3542a419d6"],
    ["blob", "_w", "/w=="],
  ];
  for (const [name, given, stored] of spellings) {
    assert.equal((await data("POST /api/samples", { [name]: given }))[name], stored);
  }
});

eachDatabase("a value that would be rounded or is impossible is refused", async ({ open }) => {
  const wrong: [string, unknown, RegExp][] = [
    ["integer", 1.5, /integer/],
    ["integer", "1", /number/],
    ["bigint", "9223372036854775808", /64-bit/],
    ["bigint", 1.5, /integer/],
    ["price", 0.999, /2 digits after the point/],
    ["price", "0.100000000000000001", /2 digits after the point/],
    ["price", 1e13, /13 digits before the point/],
    ["exact", 1.5, /as a string/],
    ["exact", "0.00000000001", /10 digits after/],
    ["flag", 1, /boolean/],
    ["at", "2023-06-31T00:00:00Z", /real instant/],
    ["at", "2024-01-01T24:00:00Z", /real instant/],
    ["at", "0000-01-01T00:00:00Z", /real instant/],
    ["at", "March 3", /real instant/],
    ["at", 1700000000, /real instant/],
    ["at", "2024-01-01T00:00:00.123456Z", /whole milliseconds/],
    ["day", "2023-06-31", /real date/],
    ["day", "2023-02-29", /real date/],
    ["size", "medium", /small/],
    ["blob", "not base64!", /base64/],
  ];
  await open({ Sample }).check(
    ...wrong.map(([name, value, why]) => ({
      request: "POST /api/samples",
      body: { [name]: value },
      status: 400,
      expect: { "errors.*.path": [name], detail: why },
    })),
    { request: "POST /api/samples", body: { tags: ["a", 1] }, status: 400, expect: { "errors.*.path": ["tags.1"] } },
    refused("GET /api/samples?price:lt=0.99000000000000000001", 400, "INVALID_QUERY", /no more digits/),
    refused("GET /api/samples?size=lagre", 400, "INVALID_QUERY", /Did you mean "large"/),
    refused("GET /api/samples?sort=anything", 400, "INVALID_QUERY", /JSON/),
    { request: "GET /api/samples/count", status: 200, expect: { data: 0 } },
  );
});

eachDatabase(
  "a timestamp is held in its stored form, and compared as an instant",
  async ({ open, sql, family, hasSql }) => {
    const forms = {
      "YYYY-MM-DD HH:mm:ss": "2021-01-02 00:00:00",
      "YYYY-MM-DDTHH:mm:ssZ": "2021-01-02T00:00:00Z",
      "YYYY-MM-DD HH:mm:ss.SSSSSS+00:00": "2021-01-02 00:00:00.000000+00:00",
      "YYYY-MM-DD": "2021-01-02",
      "unix": 1609545600,
      "unix-ms": 1609545600000,
    } as const;
    for (const [i, [storedAs, stored]] of Object.entries(forms).entries()) {
      const options = { storedAs } as { storedAs: keyof typeof forms };
      const Event = model("Event", { id: serial(), at: timestamp(options), made: createdAt(options) }, {
        table: `t${i}`,
      });
      const { data } = open({ Event });
      assert.equal(
        (await data("POST /api/events", { at: "2021-01-02T02:00:00+02:00" })).at,
        "2021-01-02T00:00:00.000Z",
      );
      if (family === "sqlite") assert.deepEqual(await sql(`select at from t${i}`), [{ at: stored }]);
      const counts = {
        "at=2021-01-02T02:00:00+02:00": 1,
        "at:gte=2021-01-02": 1,
        "at=2021-01-02T00:00:00.000001Z": 0,
        "at:gte=2021-01-02T00:00:00.000001Z": 0,
        "at:lt=2021-01-02T00:00:00.000001Z": 1,
        "at:gt=2021-01-01T23:59:59.999999Z": 1,
        "at:lte=2021-01-01T23:59:59.999999Z": 0,
      };
      for (const [query, count] of Object.entries(counts)) {
        assert.equal(await data(`GET /api/events/count?${query}`), count, `${storedAs} ${query}`);
      }

      // The database's own default is in the same form.
      if (!hasSql) continue;
      await sql(`insert into t${i} (at) select at from t${i}`);
      const { made } = await data("GET /api/events/2");
      assert.ok(Math.abs(Date.parse(made) - Date.now()) <= 86_400_000, made);
      assert.ok(await data(`GET /api/events/count?id=2&made=${made}`), storedAs);
    }
  },
);

eachDatabase("microseconds survive where the form holds them", async ({ open }) => {
  const Event = model("Event", { id: serial(), at: timestamp({ storedAs: "YYYY-MM-DDTHH:mm:ss.SSSSSSZ" }) });
  const { data, api } = open({ Event });
  const at = "2024-01-01T00:00:00.123456Z";
  assert.equal((await data("POST /api/events", { at })).at, at);
  const row = await api.models.Event.findOne(1);
  assert.equal(row!.at.getTime(), Date.parse("2024-01-01T00:00:00.123Z"));
  await api.models.Event.update(1, row!);
  assert.equal((await data("GET /api/events/1")).at, at);
});

eachDatabase("defaults are constants or functions, and constants hold in SQL too", async ({ open, sql, hasSql }) => {
  let calls = 0;
  const Thing = model("Thing", {
    id: serial(),
    serialNumber: v.optional(v.nullable(v.string()), () => `n${++calls}`),
    label: v.optional(v.string(), "it's \\ new"),
    on: v.nullish(v.boolean(), true),
    amount: v.optional(decimal(20, 2), "1.5"),
    big: v.optional(v.bigint(), 9007199254740993n),
    list: json(v.optional(v.array(v.string()), ["a"])),
    data: v.optional(bytes(), new Uint8Array([1, 255])),
  });
  const { data } = open({ Thing });
  const constants = {
    label: "it's \\ new",
    on: true,
    amount: "1.50",
    big: "9007199254740993",
    list: ["a"],
    data: "Af8=",
  };
  assert.deepEqual(await data("POST /api/things", {}), { id: 1, serialNumber: "n1", ...constants });
  assert.deepEqual(await data("POST /api/things", { on: null }), { id: 2, serialNumber: "n2", ...constants });
  if (!hasSql) return;
  await sql(`insert into "Thing" default values`);
  assert.deepEqual(await data("GET /api/things/3"), { id: 3, serialNumber: null, ...constants });
});

eachDatabase("a field's own steps run, async ones too", async ({ open }) => {
  const Account = model("Account", {
    id: serial(),
    name: v.pipeAsync(
      v.string(),
      v.trim(),
      v.toLowerCase(),
      v.checkAsync((name) => Promise.resolve(name !== "root"), "Taken"),
    ),
    code: v.optionalAsync(v.string(), () => Promise.resolve("later")),
    age: v.optional(v.pipe(v.string(), v.toNumber(), v.integer()), "0"),
    seen: v.nullable(v.pipe(v.string(), v.isoTimestamp())),
  });
  await open({ Account }).check(
    {
      request: "POST /api/accounts",
      body: { name: "  Ada ", age: "36", seen: "2024-01-01T01:00:00+01:00" },
      status: 201,
      expect: { data: { id: 1, name: "ada", code: "later", age: 36, seen: "2024-01-01T00:00:00.000Z" } },
    },
    {
      request: "PATCH /api/accounts/1",
      body: { name: "ROOT" },
      status: 400,
      expect: { errors: [{ path: "name", message: "Taken" }] },
    },
    { request: "GET /api/accounts?age:gt=4", status: 200, expect: { "data.*.name": ["ada"] } },
  );
});

eachDatabase("other ways to write a field in Valibot mean what they do there", async ({ open }) => {
  const Form = model("Form", {
    id: serial(),
    email: v.union([v.pipe(v.string(), v.email()), v.literal("")]),
    note: v.union([v.string(), v.null()]),
    blank: v.pipe(v.string(), v.transform((text) => text || null), v.nullable(v.string())),
    mode: v.fallback(v.picklist(["a", "b"]), "a"),
    big: v.optional(v.pipe(v.number(), v.toBigint()), 5),
    at: v.optional(v.pipe(v.string(), v.isoTimestamp(), v.toDate())),
  });
  const data = { id: 1, email: "", note: null, blank: null, mode: "a", big: "5", at: null };
  await open({ Form }).check(
    { request: "POST /api/forms", body: { email: "", blank: "" }, status: 201, expect: { data } },
    {
      request: "PATCH /api/forms/1",
      body: { note: null, blank: null, mode: "z", big: 5 },
      status: 200,
      expect: { data },
    },
    refused("PATCH /api/forms/1", 400, "VALIDATION_FAILED", /real instant/, { at: "2023-06-31T00:00:00Z" }),
    { request: "GET /api/forms?email:starts_with=&note:is_null", status: 200, expect: { data: [data] } },
  );
});

eachDatabase("names in SQL stay names", async ({ open, sql }) => {
  const Odd = model("Odd", {
    id: v.pipe(serial(), column("the id")),
    constructor: v.pipe(v.nullable(v.string()), column('a"; drop table x; --')),
    "a.b c": v.optional(v.string(), "x"),
    "0": v.pipe(v.optional(v.string(), "y"), column("select")),
  }, { table: 'order "by" $1 ?2', indexes: [["constructor", "a.b c"]] });
  const { check } = open({ Odd });
  await check(
    {
      request: "POST /api/odds",
      body: {},
      status: 201,
      expect: { data: { id: 1, constructor: null, "a.b c": "x", 0: "y" } },
    },
    { request: "PATCH /api/odds/1", body: { constructor: "'--" }, status: 200, expect: { "data.constructor": "'--" } },
    { request: "GET /api/odds?a.b+c=x&0=y&sort=-a.b%20c", status: 200, expect: { "data.*.id": [1] } },
  );
  assert.deepEqual(await sql(`select "select" from "order ""by"" $1 ?2"`), [{ select: "y" }]);
}, WITH_SQL);

eachDatabase("a model of 100 columns is written and filtered whole", async ({ open }) => {
  const names = Array.from({ length: 98 }, (_, i) => `f${i}`);
  const Wide = model("Wide", {
    id: serial(),
    ...Object.fromEntries(names.map((name) => [name, v.number()])),
    last: bytes(),
  });
  const row = { ...Object.fromEntries(names.map((name, i) => [name, i + 0.1 + 0.2])), last: "AQI=" };
  const { data, api } = open({ Wide });
  assert.deepEqual(await data("POST /api/wides", row), { id: 1, ...row });
  assert.equal((await api.models.Wide.update(row, { ...row, last: "Aw==" }))?.id, 1);
  assert.deepEqual(await data("GET /api/wides/1"), { id: 1, ...row, last: "Aw==" });
});
