import assert from "node:assert/strict";
import { test } from "node:test";
import * as fc from "fast-check";
import * as v from "valibot";
import { belongsTo, createApi, type Database, hasMany, indexed, model, serial, unique } from "restmill";
import { memory } from "restmill/memory";
import { MemoryTable } from "../../../src/stores/memory/table.ts";
import { clientOf } from "../../support/client.ts";
import { eachDatabase } from "../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const Team = model("Team", { id: serial(), code: v.pipe(v.string(), unique()) }, {
  relations: { fans: hasMany("Fan", "teamId") },
});
const Fan = model("Fan", { id: serial(), teamId: integer, rank: v.pipe(v.optional(integer, 0), indexed()) }, {
  relations: { team: belongsTo("Team", "teamId", { onDelete: "cascade" }) },
});

function open(database: Database = memory()) {
  const api = createApi({ database, models: { Team, Fan } });
  return { api, ...api.models, ...clientOf(api.fetch) };
}

async function openFilled(teams: number, fans: number) {
  const opened = open();
  await opened.Team.createMany(Array.from({ length: teams }, (_, i) => ({ code: `t${i + 1}` })));
  await opened.Fan.createMany(Array.from({ length: fans }, (_, i) => ({ teamId: 1 + i % teams, rank: i })));
  return opened;
}

test("APIs over one memory() share its rows, and clear() removes them and restarts the ids", async () => {
  const database = memory();
  const [first, second, other] = [open(database), open(database), open()];
  await first.Team.createMany([{ code: "a" }, { code: "b" }]);
  await first.api.close();
  assert.deepEqual([await second.Team.count(), await other.Team.count()], [2, 0]);
  database.clear();
  assert.deepEqual(await second.Team.create({ code: "b" }), { id: 1, code: "b" });
  await second.Fan.create({ teamId: 1 });
  await second.Team.delete(1);
  assert.equal(await second.Fan.count(), 0);
});

eachDatabase("a transaction that is undone after clear() brings no row back", async () => {
  const database = memory();
  const { api, Team } = open(database);
  await Team.create({ code: "a" });
  const undone = api.transaction(async () => {
    await Team.delete(1);
    database.clear();
    await Team.create({ code: "b" });
    throw new Error("undo");
  });
  await assert.rejects(undone, /undo/);
  assert.deepEqual(await Team.findAll(), []);
}, ["memory"]);

test("memory() refuses a null that one model allows and another does not", async () => {
  const database = memory();
  const api = (text: v.GenericSchema<string | null>) =>
    createApi({ database, models: { Note: model("Note", { id: serial(), text, rank: v.optional(integer, 0) }) } });
  await api(v.nullable(v.string())).models.Note.create({ text: null });
  await assert.rejects(api(v.string()).models.Note.update(1, { rank: 1 }), {
    status: 400,
    errors: [{ path: "text", message: "A value is required" }],
  });
});

test("memory() goes through no whole table for a key, a unique or indexed field, or a relation", async () => {
  const { data } = await openFilled(20, 100);
  const original = Object.getOwnPropertyDescriptor(MemoryTable.prototype, "rows")!;
  let scans = 0;
  Object.defineProperty(MemoryTable.prototype, "rows", {
    get() {
      const rows: Set<unknown> = original.get!.call(this);
      return { has: (row: unknown) => rows.has(row), [Symbol.iterator]: () => (scans++, rows.values()) };
    },
  });
  try {
    const requests: [string, unknown?][] = [
      ["GET /api/teams/7?include=fans.team"],
      ["GET /api/teams?code:in=t1,t2&fans.rank:gt=3"],
      ["GET /api/teams/7/fans?sort=team.code"],
      ["GET /api/fans?team.code=t3"],
      ["POST /api/fans/search", { where: { or: [{ id: 1 }, { rank: 5 }] } }],
      ["POST /api/teams/7/fans", {}],
      ["POST /api/teams?api:upsert=code", { code: "t1" }],
      ["PATCH /api/fans/1", { teamId: 2 }],
      ["DELETE /api/teams/2"],
    ];
    for (const [request, body] of requests) {
      await data(request, body);
      assert.equal(scans, 0, request);
    }
    await data("GET /api/fans/count?rank:gt=5");
    assert.equal(scans, 1);
  } finally {
    Object.defineProperty(MemoryTable.prototype, "rows", original);
  }
});

test("memory() answers a regex that would hang a backtracking engine, and a path that goes to and fro", async () => {
  const { data, Team, Fan } = await openFilled(1, 2000);
  await Team.create({ code: `${"a".repeat(5000)}!` });
  assert.equal(await data(`GET /api/teams/count?code:regex=${encodeURIComponent("^(a+)+$")}`), 0);
  assert.equal(
    await Fan.count({ where: { team: { fans: { team: { fans: { team: { fans: { rank: { lt: 0 } } } } } } } } }),
    0,
  );
});

test("memory() cascades down a chain of any length", async () => {
  const Node = model("Node", { id: serial(), parentId: v.nullable(integer) }, {
    relations: { parent: belongsTo("Node", "parentId", { onDelete: "cascade" }) },
  });
  const nodes = createApi({ database: memory(), models: { Node } }).models.Node;
  await nodes.createMany(Array.from({ length: 20_000 }, (_, i) => ({ parentId: i || null })));
  assert.deepEqual([await nodes.delete(1), await nodes.count()], [{ deleted: 1 }, 0]);
});

const Box = model("Box", {
  id: serial(),
  code: v.pipe(v.nullable(v.string()), unique()),
  size: v.nullable(v.pipe(v.number(), v.integer(), v.maxValue(4))),
  boxId: v.nullable(integer),
}, { relations: { box: belongsTo("Box", "boxId", { onDelete: "cascade" }), labels: hasMany("Label", "boxId") } });
const Label = model("Label", { id: serial(), boxId: v.nullable(integer), lockId: v.nullable(integer) }, {
  relations: { box: belongsTo("Box", "boxId", { onDelete: "set null" }), lock: belongsTo("Box", "lockId") },
});

/** Writes that often clash, over few enough ids and values. */
function writes() {
  const id = fc.integer({ min: 1, max: 12 });
  const some = <T extends Record<string, fc.Arbitrary<unknown>>>(fields: T) => fc.record(fields, { requiredKeys: [] });
  const box = some({ code: fc.constantFrom(null, ..."abcdef"), size: fc.nat(4), boxId: fc.option(id) });
  const label = some({ boxId: fc.option(id), lockId: fc.option(id, { freq: 2 }) });
  const change = fc.oneof(box, fc.constant({ size: { $inc: 2 } }));
  const which = fc.oneof(id.map((n) => `/${n}`), fc.nat(4).map((n) => `?size=${n}&confirm=true`));
  const request = (method: string, path: fc.Arbitrary<string>, body: fc.Arbitrary<unknown> = fc.constant(undefined)) =>
    fc.record({ method: fc.constant(method), path, body });
  const one = fc.oneof(
    {
      weight: 3,
      arbitrary: request("POST", fc.constant("/boxes"), fc.oneof(box, fc.array(box, { minLength: 1, maxLength: 3 }))),
    },
    request("POST", fc.constant("/labels"), label),
    request("PATCH", which.map((end) => `/boxes${end}`), change),
    request("PATCH", id.map((n) => `/labels/${n}`), label),
    // One at a time: SQLite, unlike Postgres, does not list a row that another's cascade removed first.
    request("DELETE", id.map((n) => `/boxes/${n}`)),
    request("DELETE", id.map((n) => `/labels?lockId=${n}&confirm=true`)),
  );
  return fc.oneof(
    { weight: 4, arbitrary: one },
    request("POST", fc.constant("/batch"), fc.record({ requests: fc.array(one, { minLength: 2, maxLength: 3 }) })),
  );
}

// Postgres leaves a gap in the ids after a failed insert, so SQLite is the one to compare with.
eachDatabase("memory() answers random writes as SQLite does, and keeps the same rows", async (context) => {
  const statuses = new Map<number, number>();
  for (let round = 0; round < 12; round++) {
    const models = {
      Box: model("Box", Box.entries, { ...Box.options, table: `box${round}` } as never),
      Label: model("Label", Label.entries, { ...Label.options, table: `label${round}` } as never),
    };
    const real = context.open(models, { bulk: true });
    const tested = context.open(models, { bulk: true, database: memory() });
    for (const { method, path, body } of await fc.sample(writes(), { seed: 7 + round, numRuns: 50 })) {
      const request = `${method} /api${path}`;
      const [expected, actual] = [await real.send(request, body), await tested.send(request, body)];
      assert.equal(actual.text, expected.text, `${request} ${JSON.stringify(body)}`);
      statuses.set(expected.status, (statuses.get(expected.status) ?? 0) + 1);
    }
    for (const path of ["boxes?include=labels,box", "labels"]) {
      assert.deepEqual(await tested.data(`GET /api/${path}`), await real.data(`GET /api/${path}`));
    }
  }
  for (const status of [200, 201, 404, 409]) assert.ok(statuses.get(status)! > 30, String([...statuses]));
}, ["sqlite"]);
