import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { belongsTo, createApi, hasMany, model, primary, sequence, serial, unique } from "restmill";
import { memory } from "restmill/memory";
import { eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());
const upTo = (last: number) => Array.from({ length: last }, (_, i) => i + 1);
const numbersOf = (rows: { number: number }[]) => rows.map(({ number }) => number);

const Ticket = model("Ticket", {
  id: serial(),
  orgId: integer,
  number: sequence({ per: "orgId" }),
  slug: v.pipe(v.nullable(v.string()), unique()),
}, { bulk: true });

eachDatabase("50 concurrent creates and two bulk creates get distinct, consecutive numbers", async ({ open }) => {
  const { api, data } = open({ Ticket });
  await api.models.Ticket.count();
  const bulk = (...orgIds: number[]) => data("POST /api/tickets", orgIds.map((orgId) => ({ orgId })));
  const [first, second] = await Promise.all([
    bulk(1, 2, 1, 2, 1),
    bulk(2, 1, 2),
    ...upTo(50).map(() => data("POST /api/tickets", { orgId: 1 })),
  ]);
  const [one, two] = numbersOf(first);
  assert.deepEqual(numbersOf(first), [one, two, one + 1, two + 1, one + 2]);
  assert.equal(second[2].number, second[0].number + 1);
  for (const [orgId, count] of [[1, 54], [2, 4]]) {
    assert.deepEqual(numbersOf(await api.models.Ticket.findAll({ where: { orgId }, sort: "number" })), upTo(count));
  }
});

eachDatabase("a number is never used twice, and no failed write or upsert leaves a gap", async ({ open }) => {
  const { api, check, data } = open({ Ticket });
  const next = async (body = {}) => (await data("POST /api/tickets", { orgId: 1, ...body })).number;
  assert.deepEqual([await next({ slug: "a", number: 70 }), await next()], [1, 2]);
  await check(
    { request: "DELETE /api/tickets/2", status: 200 },
    { request: "POST /api/tickets", body: [{ orgId: 1 }, { orgId: 1, slug: "a" }], status: 409 },
    { request: "PATCH /api/tickets/1", body: { number: 9 }, status: 200, expect: { "data.number": 1 } },
    { request: "PATCH /api/tickets/1", body: { orgId: 2 }, status: 400, expect: { "errors.0.path": "orgId" } },
    { request: "POST /api/tickets?api:upsert=slug", body: { orgId: 1, slug: "a" }, status: 200 },
    {
      request: "POST /api/tickets?api:upsert=slug",
      body: ["b", "a", "c"].map((slug) => ({ orgId: 1, slug })),
      status: 200,
      expect: { "data.*.number": [3, 1, 4] },
    },
  );
  await assert.rejects(api.models.Ticket.update(1, { number: 9 }), /number: It cannot be changed/);
  // Trusted code may bring its own number, as when it moves rows in from another system.
  const { id } = await api.models.Ticket.create({ orgId: 1, number: 40 });
  await api.models.Ticket.delete(id);
  assert.equal(await next(), 41);
});

eachDatabase("nested rows, sequences with no group and sequences by text are numbered", async ({ open }) => {
  const { check } = open({
    Org: model("Org", { id: serial(), number: sequence() }, {
      bulk: true,
      relations: { notes: hasMany("Note", "orgId", { writable: true }) },
    }),
    Note: model("Note", {
      id: serial(),
      orgId: integer,
      kind: v.optional(v.string(), "it's"),
      number: sequence({ per: "orgId" }),
      ofKind: sequence({ per: "kind" }),
    }, { relations: { org: belongsTo("Org", "orgId") } }),
  });
  await check({
    request: "POST /api/orgs",
    body: [{ notes: [{}, { kind: "b" }] }, { notes: [{}] }],
    status: 201,
    expect: { "data.*.number": [1, 2], "data.*.notes.*.number": [[1, 2], [1]], "data.*.notes.*.ofKind": [[1, 1], [2]] },
  }, { request: "POST /api/orgs/2/notes", body: {}, status: 201, expect: { "data.number": 2, "data.ofKind": 3 } });
});

eachDatabase("a sequence goes on after the numbers that its table already has", async ({ open }) => {
  const Old = model("Ticket", { ...Ticket.entries, number: integer });
  await open({ Old }).api.models.Old.create({ orgId: 1, number: 7 });
  assert.deepEqual(numbersOf(await open({ Ticket }).data("POST /api/tickets", [{ orgId: 1 }, { orgId: 2 }])), [8, 1]);
});

eachDatabase("the counters are stored by table, column and group", async ({ open, sql }) => {
  await open({ Ticket }).data("POST /api/tickets", [{ orgId: 5 }, { orgId: 5 }]);
  const rows = await sql('select "name", "scope", cast("last" as text) as "last" from restmill_sequences');
  assert.deepEqual(rows.map((row) => ({ ...row })), [{ name: "Ticket.number", scope: "5", last: "2" }]);
}, WITH_SQL);

test("a sequence that cannot be counted is refused at the start", () => {
  const start = (fields: object) => () =>
    createApi({ database: memory(), models: { A: model("A", { id: serial(), org: v.nullable(integer), ...fields }) } });
  assert.throws(start({ n: sequence({ per: "ogr" }) }), /A.n: A has no field "ogr"/);
  assert.throws(start({ n: sequence({ per: "org" }) }), /A.n: per must name an integer, text or UUID/);
  // @ts-expect-error: There is no such option.
  assert.throws(start({ n: sequence({ pre: "org" }) }), /A.n: unknown option "pre"/);
  assert.throws(start({ id: v.pipe(sequence(), primary()) }), /A.id: a sequence cannot be part of the key/);
});
