import assert from "node:assert/strict";
import { test } from "node:test";
import { sql } from "kysely";
import { createApi, model, type Plugin, serial } from "restmill";
import { memory } from "restmill/memory";
import { type Capability, fromStore, type Step, type Store } from "restmill/store";
import { conformanceTests } from "restmill/testing";
import { CAPABILITIES } from "../../../src/core/store/capabilities.ts";
import { memoryStore } from "../../../src/stores/memory/memory-store.ts";
import { MemoryTables } from "../../../src/stores/memory/tables.ts";
import { eachDatabase } from "../../support/harness.ts";

const Note = model("Note", { id: serial() });

/** The members of each kind of step in the first release, beside `kind` and `entity`. */
const FIRST_RELEASE = {
  select: "columns includes where sort limit offset ranges peek maxRows among snapshot lock",
  count: "where among expect keep",
  aggregate: "where groups measures limit",
  check: "values where filter",
  insert: "returning expect values onConflict",
  update: "returning expect where after values",
  delete: "returning expect where",
};

/** A store with no transactions, which notes each step that it is sent. */
function recording(sent: Step[], capabilities?: Store["capabilities"]): Store {
  const { prepare, run }: Store = memoryStore(new MemoryTables());
  return { capabilities, prepare, run: (steps) => (sent.push(...steps), run(steps)) };
}

async function newerMembersSent(capabilities?: Store["capabilities"]): Promise<string[]> {
  const sent: Step[] = [];
  for (const { run } of conformanceTests(() => fromStore(recording(sent, capabilities)))) await run();
  const members = sent.flatMap((step) => {
    const known = `kind entity ${FIRST_RELEASE[step.kind]}`.split(" ");
    return Object.keys(step).filter((key) => !known.includes(key)).map((key) => `${step.kind}.${key}`);
  });
  return [...new Set(members)];
}

test("a store is sent the first release's steps, and newer options only if it declares their capability", async () => {
  assert.deepEqual(await newerMembersSent(), []);
  assert.deepEqual(await newerMembersSent(["locks"]), ["count.lock"]);
});

test("the failure of a step that was rewritten for the store is still reported as that step's", async () => {
  const api = createApi({ database: fromStore(recording([])), models: { Note } });
  const headers = { "content-type": "application/json" };
  const body = JSON.stringify({ requests: [{ method: "PATCH", path: "/notes/1", body: {} }] });
  const response = await api.fetch(new Request("http://localhost/api/batch", { method: "POST", headers, body }));
  assert.equal(response.status, 404);
});

test("no step of a list reaches the store if one of them is refused", async () => {
  const sent: Step[] = [];
  const api = createApi({ database: fromStore(recording(sent)), models: { Note } });
  await assert.rejects(
    api.batch((batch) => [batch.Note.create({}), batch.Note.delete(sql<boolean>`true` as never)]),
    /The database of Note has no SQL/,
  );
  assert.deepEqual(sent, []);
});

test("fromStore refuses a capability that a store cannot declare", () => {
  for (const capabilities of [["sql"], ["transactions"], ["lock"], "locks"]) {
    assert.throws(
      () => fromStore({ run: () => [], capabilities } as never),
      /capabilities is a list of "locks", .*, not/,
    );
  }
});

const needing = (...requires: Capability[]): Plugin => ({ name: "audit", requires });

test("createApi refuses a database that lacks what a plugin requires", () => {
  const database = fromStore({ run: () => [] });
  assert.throws(
    () => createApi({ database, models: { Note }, plugins: [needing("transactions")] }),
    /the plugin audit.*needs transactions that stay open while code runs, which the API's database does not support/,
  );
  assert.throws(() => createApi({ plugins: [needing("sql")] }), /needs SQL/);
  assert.throws(
    () => createApi({ database, models: { Note }, plugins: [needing("sequel" as never)] }),
    /requires.*"sql"/,
  );
  createApi({ database: memory(), models: { Note }, plugins: [needing("locks")] });
});

test("a plugin's requirement also applies to a model's own database", () => {
  const Draft = model("Draft", { id: serial() }, { database: fromStore({ run: () => [] }) });
  assert.throws(
    () => createApi({ database: memory(), models: { Note, Draft }, plugins: [needing("locks")] }),
    /which the database of Draft does not support/,
  );
});

eachDatabase("a SQL database satisfies a plugin that requires SQL", async (context) => {
  const { api } = context.open({ Note }, { plugins: [needing("sql", "locks")] });
  assert.equal(await api.models.Note.count(), 0);
}, ["sqlite", "postgres", "pglite", "d1"]);

test("the conformance tests are grouped by capability", () => {
  const groups = new Set(conformanceTests(memory).map(({ capability }) => capability));
  assert.deepEqual(groups, new Set([undefined, ...Object.keys(CAPABILITIES)]));
});
