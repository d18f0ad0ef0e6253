import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, indexed, model, serial } from "restmill";
import { openLibrary } from "../../../fixtures/library.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());

eachDatabase("the number of statements depends on a request's shape, never on its rows", async (context) => {
  const { data } = await openLibrary(context);
  const requests = {
    "books/1?select=title": 1,
    "books?count=false&id:lt=N": 1,
    "books?author.books.tags.name:neq=x&sort=author.name&id:lt=N": 2,
    "books?include=author.profile,tags&id:lt=N": 5,
    "authors/1/books?include=printRuns&id:lt=N": 4,
    "books/aggregate?group=author.name&sum=year&id:lt=N": 1,
  };
  for (const [path, statements] of Object.entries(requests)) {
    for (const rows of [0, 2, 9]) {
      const traffic = await context.watch(() => data(`GET /api/${path.replace("N", String(rows))}`));
      assert.equal(traffic.statements.length, statements, path);
    }
  }
}, WITH_SQL);

eachDatabase("each request is one round trip", async (context) => {
  const { data } = await openLibrary(context);
  const requests: [string, unknown?][] = [
    ["GET /api/authors/1/books?include=author.follows,tags.books,printRuns.copies"],
    ["POST /api/tags/new/books", { title: "New" }],
    ["PUT /api/books/2/tags/old"],
    ["PATCH /api/books/1", { title: "Changed" }],
    ["DELETE /api/books/4"],
  ];
  for (const [request, body] of requests) {
    assert.equal((await context.watch(() => data(request, body))).roundTrips, 1, request);
  }
}, ["d1", "libsql", "libsql-http"]);

const Note = model("Note", { id: serial(), ownerId: integer, shared: v.boolean(), text: v.string() }, {
  bulk: true,
  access: {
    read: ({ user }) => ({ or: [{ shared: true }, { ownerId: user.id }] }),
    write: ({ user }) => ({ or: [{ ownerId: user.id }, ...user.helps ? [{ ownerId: user.helps }] : []] }),
  },
});

eachDatabase("a write that is sure to keep to an owner rule is one statement", async ({ open, watch }) => {
  const { as } = open({ Note }, { auth });
  const [owner, helper] = [as({ id: 1 }), as({ id: 2, helps: 1 })];
  const note = { ownerId: 1, shared: false, text: "a" };
  await owner.data("GET /api/notes");
  const sure: [string, unknown, unknown][] = [
    ["POST /api/notes", note, { id: 1, ...note }],
    ["PATCH /api/notes/1", { text: "b" }, { id: 1, ...note, text: "b" }],
    ["PUT /api/notes/1", note, { id: 1, ...note }],
  ];
  for (const [request, body, expected] of sure) {
    const { statements } = await watch(async () => assert.deepEqual(await owner.data(request, body), expected));
    assert.equal(statements.length, 1, request);
  }

  // What is not sure is left to the database.
  assert.equal((await owner.send("PATCH /api/notes/1", { ownerId: 2 })).status, 403);
  assert.equal((await owner.send("POST /api/notes", [note, { ...note, ownerId: 2 }])).status, 403);
  assert.deepEqual(await helper.data("PATCH /api/notes/1", { text: "c" }), { id: 1 });
  assert.deepEqual(await helper.data("PATCH /api/notes/1", { shared: true }), {
    id: 1,
    ...note,
    shared: true,
    text: "c",
  });
  assert.deepEqual(await helper.data("PATCH /api/notes/1", { shared: false }), { id: 1 });
  assert.deepEqual(await owner.data("GET /api/notes"), [{ id: 1, ...note, text: "c" }]);
}, WITH_SQL);

const Parent = model("Parent", { id: serial(), name: v.pipe(v.string(), indexed()) }, {
  relations: { kids: hasMany("Kid", "parentId") },
});
const Kid = model("Kid", { id: serial(), parentId: integer, rank: v.pipe(v.nullable(integer), indexed()) }, {
  relations: { parent: belongsTo("Parent", "parentId") },
});

/** Opens 2,000 parents with 10 kids each, and gives the plan of one statement of a request. */
async function planner(context: Context) {
  const { sql, watch, family } = context;
  const { data, send } = context.open({ Parent, Kid });
  await data("GET /api/parents");
  const upTo = (n: number) => `with recursive n(i) as (select 1 union all select i + 1 from n where i < ${n})`;
  await sql(`${upTo(2000)} insert into "Parent" (name) select 'p' || i from n`);
  await sql(`${upTo(20_000)} insert into "Kid" ("parentId", rank) select 1 + i % 2000, nullif(i % 5000, 0) from n`);
  if (family === "postgres") await sql("analyze");

  async function planOf(path: string, position = 0) {
    const statement = (await watch(() => data(`GET /api/${path}`))).statements[position];
    const rows = await sql(`explain ${family === "sqlite" ? "query plan " : ""}${statement.sql}`, statement.parameters);
    return rows.map((row) => row.detail ?? row["QUERY PLAN"]).join("\n");
  }
  return { planOf, send };
}

// PGlite is given the same SQL as Postgres.
const PLANNED: Context["name"][] = ["sqlite", "postgres", "d1", "libsql"];
const FULL_SCAN = /Seq Scan on "Kid"|^SCAN (?:Kid|_\d+)(?: USING.*)?$/m;

eachDatabase("relations are followed through the foreign key's index", async (context) => {
  const { planOf } = await planner(context);
  const requests: [string, number][] = [
    ["kids?parent.name=p7", 0],
    ["parents?name=p7&kids.rank:gt=1", 0],
    ["parents/7/kids", 1],
    ["parents?limit=5&count=false&include=kids", 1],
  ];
  for (const [path, position] of requests) {
    const plan = await planOf(path, position);
    assert.match(plan, /Kid_parentId_/, `${path}\n${plan}`);
    assert.doesNotMatch(plan, FULL_SCAN, `${path}\n${plan}`);
  }
}, PLANNED);

eachDatabase("a cursor seeks in the index of its sort", async (context) => {
  const { planOf, send } = await planner(context);
  for (const sort of ["rank", "-rank", "id"]) {
    const { nextCursor } = (await send(`GET /api/kids?sort=${sort}&offset=19000&limit=10`)).body.meta;
    const plan = await planOf(`kids?sort=${sort}&limit=10&cursor=${nextCursor}`);
    assert.match(plan, /Index Cond: \((?:rank|id) [<>]|SEARCH Kid USING .*\((?:rank|rowid)[<>]/, plan);
    assert.doesNotMatch(plan, /Seq Scan|SCAN Kid USING/, plan);
  }
}, PLANNED);
