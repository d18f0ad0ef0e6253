// A trigger or a view calls `slow()`, which takes longer than a time slice, and notes what the event loop has done.
import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { test, type TestContext } from "node:test";
import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { sqlite, type SqliteOptions } from "restmill/sqlite";
import { clientOf } from "../../support/client.ts";

const Note = model("Note", { id: serial(), text: v.string() }, {
  bulk: true,
  limits: { bulkRows: 10 },
});
const Report = model("Report", { id: serial(), text: v.string() }, { limits: { maxPageSize: 1, pageSize: 1 } });
const times = <T>(count: number, item: T): T[] => Array.from({ length: count }, () => item);

function open(t: TestContext, { reports = 1, ...options }: SqliteOptions & { reports?: number } = {}) {
  const client = new DatabaseSync(":memory:");
  /** For each call of `slow()`: how many turns the event loop had made by then. */
  const calls: number[] = [];
  let turns = 0;
  let ticker = setImmediate(function tick() {
    turns++;
    ticker = setImmediate(tick);
  });
  client.function("slow", () => {
    calls.push(turns);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 12);
    return "text";
  });
  client.exec(`create table Note (id integer primary key, text text not null);
    create trigger slowly after insert on Note begin select slow(); end;
    create table Source (id integer primary key);
    insert into Source values ${times(reports, "(null)")};
    create view Report as select id, slow() as text from Source`);
  const errors: string[] = [];
  const logger = { error: (line: string) => errors.push(line) };
  // With a log of statements, reads do not wait to be grouped, which would give the event loop a turn by itself.
  const api = createApi({ database: sqlite(client, options), models: { Note, Report }, logger, logLevel: "debug" });
  t.after(() => (clearImmediate(ticker), api.close()));
  return { ...clientOf(api.fetch), api, calls, errors };
}

/** The most calls that were made in one turn of the event loop. */
const longestStall = (calls: number[]) =>
  Math.max(...Array.from(Map.groupBy(calls, (turn) => turn).values(), ({ length }) => length));

const READ = { method: "GET", path: "/reports/1" };
const WRITE = { method: "POST", path: "/notes", body: { text: "a" } };

test("other requests are answered during a batch of reads", async (t) => {
  const { data, calls } = open(t);
  const batch = data("POST /api/batch", { requests: times(30, READ) });
  while (calls.length === 0) await new Promise(setImmediate);
  assert.deepEqual(await data("GET /api/notes"), []);
  assert.ok(calls.length < 15, `${calls.length} reads of the batch came first`);
  assert.deepEqual(await batch, times(30, { status: 200, data: { id: 1, text: "text" } }));
});

test("a batch of writes lets the event loop run, but no request into its transaction", async (t) => {
  const { data, send, calls } = open(t);
  const batch = send("POST /api/batch", { requests: [...times(10, WRITE), { method: "DELETE", path: "/notes/99" }] });
  while (calls.length === 0) await new Promise(setImmediate);
  const [seen] = await Promise.all([data("GET /api/notes"), data("POST /api/notes", { text: "kept" })]);
  assert.equal((await batch).status, 404);
  assert.deepEqual(seen, []);
  assert.deepEqual(await data("GET /api/notes"), [{ id: 1, text: "kept" }]);
  assert.ok(longestStall(calls) <= 2, String(calls));
});

test("reads after a write in a batch stay within its transaction", async (t) => {
  const { data, send, calls } = open(t);
  const requests = [WRITE, ...times(10, READ), { method: "GET", path: "/notes/99" }];
  const batch = send("POST /api/batch", { requests });
  while (calls.length < 2) await new Promise(setImmediate);
  assert.deepEqual(await data("GET /api/notes"), []);
  assert.equal((await batch).status, 404);
});

test("an import lets the event loop run between its statements", async (t) => {
  const { raw, calls } = open(t);
  const body = ["text", ...times(40, "a")].join("\n");
  const answer = await raw("/api/notes/import", { method: "POST", body, headers: { "content-type": "text/csv" } });
  assert.equal(answer.body.data.count, 40);
  // A statement has ten rows.
  assert.ok(longestStall(calls) <= 20, String(calls));
});

test("an export lets the event loop run between its pages", async (t) => {
  const { raw, calls } = open(t, { reports: 30 });
  assert.equal((await raw("/api/reports?format=csv")).text.trim().split("\n").length, 31);
  // A page has five rows, and reads one more. Each text is computed once more to be measured.
  assert.ok(longestStall(calls) <= 24, String(calls));
});

test("a statement past the timeout is stopped, its request is undone, and the next one is served", async (t) => {
  const { data, send, calls, errors } = open(t, { reports: 100, timeout: 0.2 });
  for (const path of ["/reports?text=absent", "/reports?sort=text", "/reports/count?text:contains=x"]) {
    calls.length = 0;
    const { status, body } = await send("POST /api/batch", { requests: [WRITE, { method: "GET", path }] });
    assert.equal(status, 503, path);
    assert.match(body.detail, /took too long/);
    assert.ok(calls.length < 25, `${path} read ${calls.length} rows`);
    assert.match(errors.pop() ?? "", /past the timeout of sqlite\(\)/);
  }
  assert.deepEqual(await data("GET /api/notes"), []);
});

test("the timeout is off by default, and refuses a bad value", async (t) => {
  assert.deepEqual(await open(t, { reports: 30 }).data("GET /api/reports?text=absent&count=false"), []);
  assert.throws(() => sqlite(":memory:", { timeout: -1 }), /timeout.*a number of seconds/);
  assert.throws(() => sqlite(":memory:", { timeot: 1 } as never), /timeot/);
});
