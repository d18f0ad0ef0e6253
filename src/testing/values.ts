import * as v from "valibot";
import { model } from "../core/api/model.ts";
import { bytes, int64, json, serial, timestamp, uuid } from "../core/model/shorthands.ts";
import { decimal } from "../entry/decimal.ts";
import { integer } from "./shop.ts";
import { type ApiFactory, type ApiUnderTest, assertSame, type TestCases } from "./harness.ts";

/** For each type, values in their order. Comparing them as text, or as doubles, gives another. */
const ORDERED = {
  text: ["", ' (a,"b")\\\'', "Z", "a", "é", "\uFFFD", "😀"],
  integer: [-9007199254740991, -10, -9, 0, 9, 10, 9007199254740991],
  number: [-1e300, -0.5, 0, 1e-7, 0.1, 9.5, 10.25],
  bigint: ["-9223372036854775808", "-10", "-9", "9", "9007199254740992", "9007199254740993", "9223372036854775807"],
  wide: ["-9007199254740993", -9, 10, "9007199254740992", "9007199254740993"],
  price: [-10.5, -9.99, 0, 0.01, 9.99, 10, 99999999.99],
  money: ["-10.00", "-9.50", "-0.01", "0.00", "9.00", "100000000000000000000.01", "100000000000000000000.02"],
  flag: [false, true],
  at: [
    "1969-12-31T23:59:59.999Z",
    "2024-01-01T00:00:00.000Z",
    "2024-01-01T00:00:00.000001Z",
    "9999-01-01T00:00:00.000Z",
  ],
  day: ["0987-06-05", "2023-12-31", "2024-02-29"],
  ref: ["0fffffff-0000-4000-8000-000000000000", "a0000000-0000-4000-8000-000000000000"],
  data: ["", "AA==", "AAA=", "QQ==", "0A==", "/w=="],
};

function openSamples(open: ApiFactory): ApiUnderTest {
  const Sample = model("Sample", {
    id: serial(),
    text: v.nullable(v.string()),
    integer: v.nullable(integer),
    number: v.nullable(v.number()),
    bigint: v.nullable(v.bigint()),
    wide: v.nullable(int64()),
    price: v.nullable(decimal(10, 2)),
    money: v.nullable(decimal(30, 2)),
    flag: v.nullable(v.boolean()),
    at: v.nullable(timestamp({ storedAs: "YYYY-MM-DDTHH:mm:ss.SSSSSSZ" })),
    day: v.nullable(v.pipe(v.string(), v.isoDate())),
    ref: v.nullable(uuid()),
    data: v.nullable(bytes()),
    json: v.nullable(json()),
  });
  return open({ Sample });
}

/** How values are kept, ordered and added up. */
export const VALUES: TestCases = {
  async "values of each type come back as they were written, and in their order"(open) {
    const { data, gives } = openSamples(open);
    for (const [name, values] of Object.entries(ORDERED)) {
      const rows = values.map((value) => ({ [name]: value }));
      await data("POST /samples", [{ [name]: null }, ...rows.toReversed()]);
      await gives(`GET /samples?select=${name}&sort=${name}`, [...rows, { [name]: null }]);
      await gives(`GET /samples?select=${name}&sort=-${name}`, [{ [name]: null }, ...rows.toReversed()]);
      const search = (where: unknown): unknown => ({ where: { [name]: where }, select: [name], sort: name });
      await gives("POST /samples/search", [rows.at(-2)], search({ eq: values.at(-2) }));
      await gives("POST /samples/search", [rows[0], rows.at(-1)], search({ in: [values.at(-1), values[0]] }));
      await data("DELETE /samples?id:gt=0&confirm=true");
    }
  },

  async "JSON keeps its shape and the order of its keys, and shares nothing with the caller"(open) {
    const { api, data } = openSamples(open);
    for (const value of [{ b: [1, null, { "": '\\"' }], a: 0.1 }, "[0]", "null", "", 0, false, []]) {
      const { id } = await data("POST /samples", { json: value });
      assertSame("A JSON value", JSON.stringify((await data(`GET /samples/${id}`)).json), JSON.stringify(value));
    }
    const given = { list: [1] };
    const made = await api.models.Sample.create({ json: given });
    const read = await api.models.Sample.findOne(made.id);
    for (const { list } of [given, made.json, read.json]) list.push(2);
    assertSame("JSON after its copies were changed", (await api.models.Sample.findOne(made.id)).json, { list: [1] });
  },

  async "sums are exact, and nulls count for nothing"(open) {
    const { data, gives } = openSamples(open);
    const large = { integer: 9007199254740991, bigint: "9223372036854775807", money: "100000000000000000000.01" };
    await data("POST /samples", [
      { ...large, price: 0.1, number: 0.1, text: "\uFFFD" },
      { integer: 2, bigint: "10", money: "9.00", price: 0.2, number: 0.2, text: "😀" },
      {},
    ]);
    const sum = { integer: "9007199254740993", bigint: "9223372036854775817", money: "100000000000000000009.01" };
    await gives("GET /samples/aggregate?sum=integer,bigint,money,price,number&avg=price,bigint&min=money&max=text", [{
      group: {},
      count: 3,
      sum: { ...sum, price: 0.3, number: 0.3 },
      avg: { price: 0.15, bigint: "4611686018427387908.5000000000" },
      min: { money: "9.00" },
      max: { text: "😀" },
    }]);
    await gives("GET /samples/aggregate?id=0&sum=price&max=at", [{
      group: {},
      count: 0,
      sum: { price: null },
      max: { at: null },
    }]);
  },

  async "text is matched literally, and case is folded in every script"(open) {
    const { data, finds } = openSamples(open);
    await data("POST /samples", ["a_b%", "axb", "ÚLTIMO", "último día", "A\\B", null].map((text) => ({ text })));
    const cases: [object, number[]][] = [
      [{ eq: "AXB" }, []],
      [{ contains: "_b%" }, [1]],
      [{ contains: "\\" }, [5]],
      [{ starts_with: "a" }, [1, 2]],
      [{ ends_with: "b" }, [2]],
      [{ not_contains: "a" }, [3, 5, 6]],
      [{ ieq: "Último" }, [3]],
      [{ icontains: "úLT" }, [3, 4]],
      [{ regex: "^a.b" }, [1, 2]],
      [{ regex: "(?i)^(a|z).b$" }, [2, 5]],
    ];
    for (const [text, ids] of cases) await finds("POST /samples/search", ids, { where: { text } });
  },
};
