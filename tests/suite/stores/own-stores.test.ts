// deno-lint-ignore-file no-explicit-any
import assert from "node:assert/strict";
import { test } from "node:test";
import { sql } from "kysely";
import * as v from "valibot";
import { computed, createApi, decimal, model, primary, serial, sqlDefault } from "restmill";
import { fromStore, type Step, StepFailure, type Store } from "restmill/store";
import { conformanceTests } from "restmill/testing";
import { listStore } from "../../../examples/own-store/list-store.ts";
import { memoryStore } from "../../../src/stores/memory/memory-store.ts";
import { MemoryTables } from "../../../src/stores/memory/tables.ts";
import { clientOf, refused } from "../../support/client.ts";
import { eachDatabase } from "../../support/harness.ts";

const Note = model("Note", { id: serial(), text: v.optional(v.string(), "") });
const ALL = { type: "and", filters: [] };

/** A sound store, to plant faults in. */
const sound = (tables = new MemoryTables()) => memoryStore(tables) as Required<Store>;

/** A store whose lists, those within its transactions too, go through `run`. */
function around(run: (steps: readonly Step[], store: Store) => any, store: Store = sound()): Store {
  return {
    ...store,
    run: (steps) => run(steps, store),
    transaction: (work) => store.transaction!((inner) => work(around(run, inner))),
  };
}

/** The parts of a step that belong to the model, and not to the request. */
const MODEL_PARTS = ["entity", "link", "field", "via", "pattern", "value", "fields", "on", "update", "snapshot"];

/** A store that first changes each part of a step as `change` says. */
function misreading(change: (part: any) => object | false | undefined): Store {
  return around(async (steps, store) => {
    const copies = new Map<unknown, unknown>();
    function copy(part: any): any {
      if (typeof part !== "object" || part === null) return part;
      if (Array.isArray(part)) return part.map(copy);
      if (part instanceof Map) return new Map([...part].map(([field, source]) => [field, copy(source)]));
      if (copies.has(part)) return copies.get(part);
      const isData = (key: string) => MODEL_PARTS.includes(key) || (key === "values" && Array.isArray(part.values));
      const made = Object.fromEntries(
        Object.entries(part).map(([key, value]) => [key, isData(key) ? value : copy(value)]),
      );
      copies.set(part, Object.assign(made, change(made)));
      return made;
    }
    const changed = steps.map(copy);
    try {
      return await store.run(changed);
    } catch (error) {
      throw error instanceof StepFailure ? new StepFailure(steps[changed.indexOf(error.step)], error.reason) : error;
    }
  });
}

/** A store that sees each model as `change` leaves it. */
function mismodelling(change: (entity: any) => object): Store {
  const seen = (entity: any) => entity && Object.assign(Object.create(entity), change(entity));
  return misreading((part) => part.kind && { entity: seen(part.entity) });
}

function withDeletes(from: string, onDelete: string): Store {
  const store = sound();
  const changed = (entity: any) => ({
    foreignKeys: entity.foreignKeys.map((key: any) => key.onDelete === from ? { ...key, onDelete } : key),
  });
  return { ...store, prepare: (entities, options) => store.prepare(entities.map(changed) as never, options) };
}

function withTables(methods: Partial<MemoryTables>): Store {
  return sound(Object.assign(new MemoryTables(), methods));
}

const asType = (from: string, kind: string) => (part: any) =>
  part.path && part.field?.type.kind === from && { field: { ...part.field, type: { kind } } };

/** Each fault, with the start of the name of a test that must find it. */
const FAULTS: Record<string, [finder: string, plant: () => Store]> = {
  "text is ordered by UTF-16 unit": ["values of each", () => misreading(asType("text", "uuid"))],
  "bigints are ordered as text": ["values of each", () => misreading(asType("bigint", "text"))],
  "timestamps are ordered as text": ["values of each", () => misreading(asType("timestamp", "text"))],
  "bytes are ordered as base64": ["values of each", () => misreading(asType("bytes", "text"))],
  "sums are floats": ["sums are exact", () => misreading(asType("integer", "number"))],
  "only ASCII is folded": ["text is matched", () => misreading((part) => part.swaps && { swaps: [] })],
  "gt is gte": ["a comparison", () => misreading((part) => part.operator === "gt" && { operator: "gte" })],
  "an empty list matches all": ["a comparison", () => misreading((part) => part.filters?.length === 0 && ALL)],
  "offset is ignored": ["a page has", () => misreading((part) => part.kind && { offset: undefined })],
  "ranges are ignored": ["a cursor", () => misreading(() => ({ ranges: undefined }))],
  "peek is ignored": ["a cursor", () => misreading(() => ({ peek: false }))],
  "an aggregate has no limit": ["groups come", () => misreading((part) => part.groups && { limit: 99 })],
  "an include has no limit": ["includes nest", () => misreading((part) => part.many && { limit: undefined })],
  "maxRows is ignored": ["a result is refused", () => misreading(() => ({ maxRows: undefined }))],
  "a hop has no filter": ["a hidden row", () => misreading((part) => part.link && !part.entity && { where: ALL })],
  "serials are of the first row": ["a nested write", () => misreading((part) => part.step && { rows: [0, 0, 0] })],
  "via is ignored": ["a foreign key is read", () => misreading(() => ({ via: undefined }))],
  "inc sets": ["an increment", () => misreading((part) => part.from === "inc" && { from: "value" })],
  "length always holds": ["an increment", () => misreading((part) => part.type === "length" && ALL)],
  "a conflict has no set": ["an upsert adds", () => misreading(() => ({ set: undefined }))],
  "a conflict has no after": ["an upsert cannot", () => misreading((part) => part.on && { after: ALL })],
  "among is ignored": ["an upsert adds", () => misreading(() => ({ among: undefined }))],
  "expect is ignored": ["a write by filter", () => misreading(() => ({ expect: undefined }))],
  "checks always pass": ["a rule holds", () => misreading((part) => part.kind === "check" && { filter: ALL })],
  "unchanged always holds": ["of many writes", () => misreading((part) => part.type === "unchanged" && ALL)],
  "nothing is unique": ["no two rows", () => mismodelling(() => ({ indexes: [] }))],
  "foreign keys are not checked": ["a foreign key names", () => mismodelling(() => ({ foreignKeys: [] }))],
  "restrict cascades": ["a delete cascades", () => withDeletes("restrict", "cascade")],
  "set null cascades": ["a delete cascades", () => withDeletes("set null", "cascade")],
  "cascade sets null": ["a delete cascades", () => withDeletes("cascade", "set null")],
  "a failed list is not undone": ["a list that fails", () => withTables({ savepoint: () => () => {} })],
  "a transaction is not undone": ["a transaction is kept", () => {
    const store: Store = { ...sound(), transaction: (work) => work(store) };
    return store;
  }],
  "a transaction is not isolated": ["others neither", () => {
    const store = sound();
    let open: Store | undefined;
    return {
      ...store,
      run: (steps) => (open ?? store).run(steps),
      transaction: (work) => store.transaction((inner) => work(open = inner).finally(() => open = undefined)),
    };
  }],
};

eachDatabase("the conformance suite finds each planted fault", async () => {
  for (const [fault, [finder, plant]] of Object.entries(FAULTS)) {
    const { run } = conformanceTests(() => fromStore(plant())).find(({ name }) => name.startsWith(finder))!;
    await assert.rejects(run, /\n {2}(?:expected .*\n {2}received|was refused with) /, `It missed that ${fault}`);
  }
}, ["memory"]);

eachDatabase("the conformance suite asks for every kind of step, filter and source", async () => {
  const seen = new Set<string>();
  const noting = (part: any) => void seen.add(part.kind ?? part.type ?? part.from);
  for (const { run } of conformanceTests(() => fromStore(misreading(noting)))) await run();
  const steps = "select count aggregate check insert update delete";
  const filters = "and or not some null compare in text regex length unchanged";
  const sources = "value values lookup serial inc push pull";
  assert.deepEqual(`${steps} ${filters} ${sources}`.split(" ").filter((name) => !seen.has(name)), []);
}, ["memory"]);

test("a store with no transactions passes the conformance suite by refusing them", async () => {
  for (const { run } of conformanceTests(() => fromStore({ ...sound(), transaction: undefined }))) await run();
  const hooked = model("Note", { id: serial() }, { hooks: { create: { after() {} } } });
  const database = fromStore({ run: () => [] });
  assert.throws(
    () => createApi({ database, models: { hooked } }),
    /this database has no transaction for an after hook/,
  );
});

test("a store with no SQL refuses db and Kysely expressions, before it sees them", async () => {
  const api = createApi({ database: fromStore({ run: () => assert.fail("It was asked") }), models: { Note } });
  assert.throws(() => api.db, {
    name: "TypeError",
    message: "This database has no SQL, so there is no db; use models",
  });
  const refusal = { name: "TypeError", message: /^The database of Note has no SQL, so a filter cannot be a Kysely/ };
  await assert.rejects(api.models.Note.findAll({ where: (eb) => eb("id", "=", 1) }), refusal);
  await assert.rejects(api.models.Note.delete({ or: [{ id: 1 }, { not: sql<boolean>`id = 2` }] }), refusal);
});

test("a store with no SQL refuses the fields that a model leaves to SQL", () => {
  const Sale = model("Sale", {
    id: v.pipe(v.number(), v.integer(), primary(), sqlDefault()),
    role: v.pipe(v.string(), sqlDefault("'member'")),
    total: v.pipe(v.number(), computed()),
    amount: decimal(),
  });
  const message = /^3 faults:\n- Sale.role: .* sqlDefault.*\n- Sale.total: .* compute .*\n- Sale.amount: .* any scale/;
  assert.throws(() => createApi({ database: fromStore(sound()), models: { Sale } }), { message });
});

test("a store is prepared before its first step, until that works, and gets nothing once the API is closed", async () => {
  const calls: unknown[] = [];
  const database = fromStore({
    prepare(entities, options) {
      if (calls.push([entities.map(({ name }) => name), options]) === 1) throw new Error("Not yet");
    },
    run: (steps) => steps.map(() => ({ rows: [], count: 7 })),
  });
  const api = createApi({ database, models: { Note }, migrate: "auto" });
  assert.deepEqual(calls, []);
  await assert.rejects(api.models.Note.count(), /Not yet/);
  assert.deepEqual([await api.models.Note.count(), await api.models.Note.count()], [7, 7]);
  assert.deepEqual(calls, Array(2).fill([["Note"], { migrate: true }]));
  await api.close();
  await assert.rejects(api.models.Note.count(), { status: 503, message: "The API has been closed" });
});

test("a store that is misshapen is told so", async () => {
  assert.throws(() => fromStore({} as never), /^TypeError: fromStore\(\) takes an object with a run method/);
  assert.throws(() => conformanceTests(fromStore(sound()) as never), /takes a function that gives an empty database/);
  const api = createApi({ database: fromStore({ run: () => [] }), models: { Note } });
  await assert.rejects(api.models.Note.count(), /must give a result for each of its 1 steps/);
});

eachDatabase("a transaction that a store retries, or never starts, fails and does not pass for kept", async () => {
  const store = sound();
  const conflict = () => Promise.reject(new Error("conflict"));
  const retrying: Store["transaction"] = (work) =>
    store.transaction((inner) => work(inner).then(conflict)).catch(() => store.transaction(work));
  for (const transaction of [retrying, () => Promise.resolve()]) {
    const api = createApi({ database: fromStore({ ...store, transaction }), models: { Note } });
    await assert.rejects(api.transaction(({ models }) => models.Note.create({})), /must call its work exactly once/);
    assert.equal(await api.models.Note.count(), 0);
  }
}, ["memory"]);

test("the example store serves a list, and refuses the rest", async () => {
  const Planet = model("Planet", { name: v.pipe(v.string(), primary()), moons: v.number() });
  const rows = [{ name: "Venus", moons: 0 }, { name: "Mars", moons: 2 }, { name: "Earth", moons: 1 }, {
    name: "Mercury",
    moons: 0,
  }];
  const { check, send } = clientOf(
    createApi({ database: fromStore(listStore({ Planet: rows })), models: { Planet } }).fetch,
  );
  const { body } = await send("GET /api/planets?sort=-moons&limit=3");
  assert.deepEqual([body.data, body.meta.count], [[rows[1], rows[2], rows[3]], 4]);
  await check(
    {
      request: `GET /api/planets?sort=-moons&cursor=${body.meta.nextCursor}`,
      status: 200,
      expect: { data: [rows[0]] },
    },
    { request: "GET /api/planets?name:icontains=m&moons:neq=0", status: 200, expect: { data: [rows[1]] } },
    { request: "GET /api/planets/Earth", status: 200, expect: { data: rows[2] } },
    { request: "GET /api/planets/Pluto", status: 404 },
    refused("DELETE /api/planets/Earth", 400, "BAD_REQUEST", /cannot serve a step of the kind delete/),
  );
});
