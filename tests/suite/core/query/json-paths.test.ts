import assert from "node:assert/strict";
import * as fc from "fast-check";
import * as v from "valibot";
import { belongsTo, hasMany, json, model, serial, serverOnly, sqlType } from "restmill";
import { refused } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { compare, type Row } from "../../../support/plain-evaluation.ts";

const SEED = 1606;
const KEYS = ["a", "0", "é😀", `"'\\`, "$*-:[0]\n?1"];
const SCALARS = [true, false, -1.5, 0, 1, 10, 2 ** 40, "", "1", "true", "B", "a", "é", "[1]"];
const RANKS = ["boolean", "number", "string"];

const scalar = fc.constantFrom<unknown>(...SCALARS);
const leaf = fc.oneof(
  { weight: 4, arbitrary: scalar },
  fc.constant(null),
  fc.array(fc.oneof(scalar, scalar, fc.constantFrom<unknown>(null, [1], { a: 1 })), { maxLength: 5 }),
);
const objectOf = (value: fc.Arbitrary<unknown>) =>
  fc.dictionary(fc.constantFrom(...KEYS), value, { minKeys: 3, noNullPrototype: true });
const documents = fc.oneof({ weight: 8, arbitrary: objectOf(fc.oneof(leaf, leaf, objectOf(leaf))) }, leaf);

function at(value: unknown, keys: string[]): unknown {
  for (const key of keys) {
    value = value && typeof value === "object" && !Array.isArray(value) ? (value as Row)[key] : null;
  }
  return value ?? null;
}
const scalarOf = (value: unknown) => typeof value === "object" ? null : value;
const order = (a: unknown, b: unknown) =>
  a === null || b === null || typeof a === typeof b ? compare(a, b) : RANKS.indexOf(typeof a) - RANKS.indexOf(typeof b);

// deno-lint-ignore no-explicit-any
const TESTS: Record<string, (value: any, list: any[]) => boolean> = {
  eq: (value, [one]) => value === one,
  neq: (value, [one]) => value !== one,
  gt: (value, [one]) => typeof value === typeof one && compare(value, one) > 0,
  lte: (value, [one]) => typeof value === typeof one && compare(value, one) <= 0,
  has: (value, [one]) => Array.isArray(value) && value.includes(one),
  in: (value, list) => list.includes(value),
  not_in: (value, list) => !list.includes(value),
  has_any: (value, list) => Array.isArray(value) && list.some((one) => value.includes(one)),
  has_all: (value, list) => Array.isArray(value) && list.every((one) => value.includes(one)),
};

eachDatabase("random filters, sorts and groups within JSON agree with plain JavaScript", async ({ open, family }) => {
  const doc = v.nullable(json());
  const { api, send, data } = open({
    Note: model("Note", { id: serial(), doc }),
    Binary: model("Binary", { id: serial(), doc: family === "postgres" ? v.pipe(doc, sqlType("jsonb")) : doc }),
  });
  const rows = (await fc.sample(documents, { seed: SEED, numRuns: 40 })).map((doc, i) => ({ id: i + 1, doc }));
  for (const access of [api.models.Note, api.models.Binary]) await access.createMany(rows as never);
  let partial = 0;

  const asked = fc.record({
    path: fc.constantFrom("notes", "binaries"),
    keys: fc.oneof({ weight: 3, arbitrary: fc.constant(1) }, fc.constant(2)).chain((length) =>
      fc.array(fc.constantFrom(...KEYS), { minLength: length, maxLength: length })
    ),
    operator: fc.constantFrom(...Object.keys(TESTS)),
    list: fc.array(scalar, { minLength: 1, maxLength: 2 }),
    sign: fc.constantFrom("", "-"),
    nulls: fc.constantFrom("", ":nulls_first", ":nulls_last"),
  });
  const property = fc.asyncProperty(asked, async ({ path, keys, operator, list, sign, nulls }) => {
    const name = ["doc", ...keys].join(".");
    const valueOf = (row: Row) => scalarOf(at(row.doc, keys));
    const matching = rows.filter((row) => TESTS[operator](at(row.doc, keys), list));
    if (matching.length > 0 && matching.length < rows.length) partial++;
    const where = { [name]: { [operator]: /in$|_a/.test(operator) ? list : list[0] } };
    const nested = (row: Row) => keys.reduceRight((inner, key) => ({ [key]: inner }), at(row.doc, keys));
    assert.deepEqual(
      await data(`POST /api/${path}/search`, { where, select: ["id", name] }),
      matching.map((row) => ({ id: row.id, doc: nested(row) })),
    );

    const walked = [];
    for (let cursor = ""; cursor !== null;) {
      const { body, text } = await send(`POST /api/${path}/search`, { sort: [sign + name + nulls], limit: 14, cursor });
      assert.ok(body.data && walked.length < rows.length, text);
      walked.push(...body.data.map(({ id }: Row) => id));
      cursor = body.meta.nextCursor;
    }
    const sorted = rows.toSorted((a, b) => {
      const [x, y] = [valueOf(a), valueOf(b)];
      if (nulls && (x === null || y === null)) return order(x, y) * (nulls === ":nulls_first" ? -1 : 1);
      return order(x, y) * (sign ? -1 : 1);
    });
    assert.deepEqual(walked, sorted.map(({ id }) => id));
    const distinct = await data(`GET /api/${path}/distinct/${encodeURIComponent(name)}`);
    assert.deepEqual(distinct, [...new Set(rows.map(valueOf))].sort(order));
  });
  await fc.assert(property, { seed: SEED, numRuns: 90 });
  assert.ok(partial > 40, `only ${partial} filters left some rows out`);
});

const Team = model("Team", { id: serial(), custom: v.nullable(json()) }, {
  relations: { people: hasMany("Person", "teamId") },
});
const person = {
  id: serial(),
  teamId: v.nullable(v.pipe(v.number(), v.integer())),
  address: v.object({
    city: v.string(),
    zip: v.optional(v.string()),
    floor: v.optional(v.number()),
    size: v.optional(v.picklist(["small", "large"])),
  }),
  tags: v.optional(v.array(v.string()), []),
  secret: v.pipe(v.nullable(json()), serverOnly()),
};
const PEOPLE = [
  { teamId: 1, address: { city: "Oslo", zip: "0666", floor: 10, size: "large" as const }, tags: ["a", "b,c", "1"] },
  { teamId: 2, address: { city: "bern", zip: "666", floor: 9, size: "small" as const }, tags: ["a"] },
  { teamId: null, address: { city: "=Rome" } },
];
const ids = (request: string, expected: number[]) => ({ request, status: 200, expect: { "data.*.id": expected } });
const gives = (request: string, data: unknown) => ({ request, status: 200, expect: { data } });
const invalid = (request: string, detail: RegExp) => refused(request, 400, "INVALID_QUERY", detail);

eachDatabase(
  "a path into JSON is typed by its schema, or else by the value, on every route",
  async ({ open, reshaped }) => {
    reshaped(/^PATCH .*select=/);
    const Person = model("Person", person, {
      relations: { team: belongsTo("Team", "teamId") },
      hooks: { read: { before: () => {} } },
    } as never);
    const { api, check, raw } = open({ Team, Person });
    await api.models.Team.createMany([{ custom: { n: 5, l: [1, true] } }, { custom: { n: "5", l: ["1"] } }, {
      custom: { n: true },
    }]);
    await api.models.Person.createMany(PEOPLE as never);
    await check(
      ids("GET /api/people?address.zip=0666", [1]),
      ids("GET /api/people?address.floor=9&address.floor=10&sort=address.floor", [2, 1]),
      ids("GET /api/people?address.floor:is_null", [3]),
      ids("GET /api/people?address.city:icontains=OSL", [1]),
      ids("GET /api/people?sort=-address.city:nocase", [1, 2, 3]),
      ids("GET /api/people?sort=address.size:declared", [2, 1, 3]),
      ids("GET /api/teams?custom.n=5", [1, 2]),
      ids("GET /api/teams?custom.n=5.0", [1]),
      ids("GET /api/teams?custom.n=05", []),
      ids("GET /api/teams?custom.n:not_in=true,x", [1, 2]),
      ids("GET /api/teams?custom.n:neq=5", [3]),
      ids("GET /api/teams?custom.n:is_true", [3]),
      ids("GET /api/teams?custom.l:has=1", [1, 2]),
      ids("GET /api/teams?custom.l:has_all=1,true", [1]),
      ids("GET /api/teams?custom.constructor:is_null", [1, 2, 3]),
      ids("GET /api/people?tags:has=b,c", [1]),
      ids("GET /api/people?tags:has_any=1,x", [1]),
      ids("GET /api/people?tags:has_all=a,a", [1, 2]),
      ids("GET /api/people?tags:has_all=", [1, 2, 3]),
      ids("GET /api/people?tags:has_any=", []),
      ids("GET /api/people?team.custom.n=5&sort=-team.custom.n", [2, 1]),
      ids("GET /api/teams?people.tags:has=1", [1]),
      ids("GET /api/teams/2/people?address.city=bern", [2]),
      gives("GET /api/people/3?select=address.city,address.zip", { address: { city: "=Rome", zip: null } }),
      gives("GET /api/people/3?select=address.zip,address", { address: { city: "=Rome" } }),
      gives("GET /api/people/2?select=team.custom.l", { team: { custom: { l: ["1"] } } }),
      gives("GET /api/teams/aggregate?sum=custom.n&min=custom.n&max=custom.n", [
        { group: {}, count: 3, sum: { "custom.n": 5 }, min: { "custom.n": 5 }, max: { "custom.n": "5" } },
      ]),
      ids(`GET /api/teams?sort=${[..."abcdn"].map((key) => `custom.${key}`)}`, [3, 1, 2]),
      refused(
        `GET /api/teams?sort=${[..."abcdef"].map((key) => `custom.${key}`)}`,
        400,
        "QUERY_LIMIT_EXCEEDED",
        /sortFields/,
      ),
      { ...gives("PATCH /api/people/3?select=address.city", { address: { city: "=Rome" } }), body: { tags: [] } },
      invalid("GET /api/people?address.cty=x", /address has no member "cty". Did you mean "city"/),
      invalid("GET /api/people?select=address.city.x", /address.city has no member "x"/),
      invalid("GET /api/people?address.floor=high", /Expected a number/),
      invalid("GET /api/people?address.size=lage", /Did you mean "large"/),
      invalid("GET /api/people?address:has=x", /only to a list/),
      invalid("GET /api/people?sort=tags", /no order/),
      invalid("GET /api/people?secret.a=1", /no relation "secret"/),
      invalid("GET /api/teams?custom..a=1", /no name/),
      invalid("GET /api/teams?custom.a%00=1", /U\+0000/),
      invalid(`GET /api/teams?custom.${"a".repeat(256)}=1`, /255 characters/),
      refused(`GET /api/teams?custom${".a".repeat(9)}=1`, 400, "QUERY_LIMIT_EXCEEDED", /jsonDepth/),
    );
    assert.equal(
      (await raw("/api/people?format=csv&select=address.city,address.floor&sort=address.floor")).text.trimStart(),
      "address.city,address.floor\r\nbern,9\r\nOslo,10\r\n'=Rome,\r\n",
    );
  },
);

eachDatabase("rules, filterable and sortable take paths into JSON", async ({ open }) => {
  const rule = { "address.city": "Oslo", tags: { has: "a" } };
  const Person = model("Person", person, {
    access: { read: rule, write: rule },
    filterable: ["address.zip", "tags"],
    sortable: ["address"],
    defaultSort: "-address.floor",
  });
  const { api, as } = open({ Person }, { auth });
  await api.models.Person.createMany(PEOPLE);
  await as({ id: 1 }).check(
    ids("GET /api/people?address.zip=0666&sort=address.floor", [1]),
    invalid("GET /api/people?address.city=Oslo", /not filterable by address; it is by: address.zip, tags/),
    { request: "POST /api/people", body: { address: { city: "Oslo" }, tags: ["a"] }, status: 201 },
    { request: "POST /api/people", body: { address: { city: "Rome" }, tags: ["a"] }, status: 403 },
    { request: "PATCH /api/people/1", body: { tags: { $pull: ["a"] } }, status: 403 },
  );
});

eachDatabase("has reads Postgres arrays", async ({ open }) => {
  const listOf = (item: v.GenericSchema, type: string) => v.pipe(v.nullable(v.array(v.nullable(item))), sqlType(type));
  const { api, check } = open({
    Bag: model("Bag", {
      id: serial(),
      words: listOf(v.string(), "varchar[]"),
      sizes: listOf(v.pipe(v.number(), v.integer()), "int4[]"),
      days: listOf(v.pipe(v.string(), v.isoDate()), "date[]"),
    }),
  });
  await api.models.Bag.createMany([{ words: ['"{a}', "NULL"], sizes: [1, 2], days: ["2024-05-14"] }, {
    words: [null],
    sizes: [2],
  }, {}]);
  await check(
    ids('GET /api/bags?words:has="{a}', [1]),
    ids("GET /api/bags?words:has=NULL", [1]),
    ids("GET /api/bags?sizes:has_any=2,9999999999", [1, 2]),
    ids("GET /api/bags?sizes:has_all=2,1", [1]),
    ids("GET /api/bags?where[not][days][has]=2024-05-14", [2, 3]),
    invalid("GET /api/bags?days:has=soon", /real date/),
  );
}, ["postgres", "pglite"]);
