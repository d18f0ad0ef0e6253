import assert from "node:assert/strict";
import { model } from "restmill";
import { library, openLibrary } from "../../../fixtures/library.ts";
import { type Case, ORIGIN, refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const gives = (request: string, expect: Case["expect"], body?: unknown): Case => ({
  request,
  body,
  status: 200,
  expect,
});
const missing = (request: string, detail: RegExp, body?: unknown) =>
  refused(request, 404, "DOCUMENT_NOT_FOUND", detail, body);

eachDatabase("the reads of a model work within a parent", async (context) => {
  await (await openLibrary(context)).check(
    gives("GET /api/authors/1/books?sort=year", { "data.*.id": [2, 1], "meta.count": 2 }),
    gives("GET /api/authors/1/books?authorId=2", { data: [] }),
    gives("POST /api/authors/1/books/search", { "data.*.id": [1] }, { where: { or: [{ year: 2001 }, { id: 3 }] } }),
    gives("GET /api/authors/1/books/count", { data: 2 }),
    gives("GET /api/authors/1/books/distinct/year", { data: [1999, 2001] }),
    gives("GET /api/authors/1/books/aggregate?max=year", { "data.0.max.year": 2001 }),
    gives("GET /api/authors/1/books/2?include=author", { "data.author.name": "Ann" }),
    gives("GET /api/authors/3/books", { data: [] }),
    gives("GET /api/tags/old/books", { "data.*.id": [1, 3] }),
    gives("GET /api/books/3/author", { "data.name": "Bob" }),
    gives("GET /api/books/3/author/mentor/books/1", { "data.title": "Alpha" }),
    gives("GET /api/authors/1/books/1/print-runs/1,a/copies", { "data.*.id": [1, 4] }),
    missing("GET /api/authors/9/books", /no Author 9$/),
    missing("GET /api/authors/9/books/count", /no Author 9$/),
    missing("GET /api/books/4/author", /no Author in Book 4/),
    refused("GET /api/authors/x/books", 400, "INVALID_ID", /Author/),
    refused("GET /api/authors/1/tags", 404, "ROUTE_NOT_FOUND", /no route/),
    refused("GET /api/authors/3/mentor/mentor/mentor/mentor/mentor", 400, "QUERY_LIMIT_EXCEEDED", /relationDepth/),
  );
});

eachDatabase("every ancestor in a path is checked, for reads and writes", async (context) => {
  const { check, api } = await openLibrary(context);
  const before = await api.models.Copy.findAll();
  for (
    const base of [
      "authors/2/books/1/print-runs/1,a",
      "authors/1/books/2/print-runs/1,a",
      "authors/9/books/1/print-runs/1,a",
    ]
  ) {
    await check(
      missing(`GET /api/${base}/copies`, /PrintRun 1,"a" in Book \d in Author \d/),
      missing(`POST /api/${base}/copies`, /PrintRun/, {}),
      missing(`GET /api/${base}/copies/1`, /Copy 1/),
      missing(`PATCH /api/${base}/copies/1`, /Copy 1/, { runCode: "b" }),
      missing(`PUT /api/${base}/copies/1`, /Copy 1/, { runCode: "b" }),
      missing(`DELETE /api/${base}/copies/1`, /Copy 1/),
    );
  }
  assert.deepEqual(await api.models.Copy.findAll(), before);
});

eachDatabase("a write under a parent keeps to that parent", async (context) => {
  const { check, send } = await openLibrary(context);
  const path = "/api/authors/3/books";
  const { body, headers } = await send(`POST ${path}`, { title: "New", authorId: 1 });
  assert.deepEqual(body.data, { id: 5, title: "New", year: null, authorId: 3 });
  assert.equal(new URL(headers.get("location")!, ORIGIN + path).pathname, "/api/books/5");
  await check(
    gives("PUT /api/authors/3/books/5", { "data.authorId": 3, "data.title": "Put" }, { title: "Put" }),
    gives("PATCH /api/books/5/author", { "data.name": "Cyrus" }, { name: "Cyrus" }),
    gives("DELETE /api/authors/3/books/5", { "data.id": 5 }),
    {
      request: "POST /api/print-runs/2,a/copies",
      body: {},
      status: 201,
      expect: { data: { id: 5, bookId: 2, runCode: "a" } },
    },
    { request: "POST /api/authors/1/profile", body: { bio: "Of Ann" }, status: 201, expect: { "data.authorId": 1 } },
    {
      request: "POST /api/authors/1/profile",
      body: { bio: "Again" },
      status: 409,
      expect: { "errors.*.path": ["authorId"] },
    },
    { request: "POST /api/books/4/author", body: { name: "No" }, status: 405 },
  );
});

eachDatabase("PUT links and DELETE unlinks the rows of a many-to-many relation", async (context) => {
  await (await openLibrary(context)).check(
    gives("PUT /api/books/2/tags/new", { data: { name: "new" } }),
    gives("PUT /api/books/2/tags/new", { data: { name: "new" } }),
    gives("PUT /api/books/2/tags/old", { data: { name: "old" } }, { weight: 5 }),
    gives("GET /api/book-tags?bookId=2", { "data.*.weight": [1, 5] }),
    missing("PUT /api/books/2/tags/none", /no Tag "none"/),
    missing("PUT /api/books/9/tags/new", /no Book 9/),
    gives("DELETE /api/books/2/tags/new", { data: { name: "new" } }),
    missing("DELETE /api/books/2/tags/new", /no Tag "new" in Book 2/),
    gives("GET /api/tags/new/books", { "data.*.id": [1] }),
    gives("PUT /api/authors/2/follows/1", { "data.name": "Ann" }),
    gives("DELETE /api/authors/1/follows/2", { "data.name": "Bob" }),
    gives("GET /api/authors?include=follows", { "data.*.follows.*.id": [[3], [1], []] }),
    { request: "POST /api/tags/unused/books", body: { title: "Linked" }, status: 201, expect: { "data.id": 5 } },
    { request: "POST /api/books/5/tags", body: { name: "fresh" }, status: 201 },
    gives("GET /api/books/5/tags", { "data.*.name": ["fresh", "unused"] }),
    missing("POST /api/tags/none/books", /no Tag/, { title: "Lost" }),
    { request: "POST /api/books/5/tags", body: { name: "old" }, status: 409, expect: { "errors.*.path": ["name"] } },
    gives("GET /api/books/count", { data: 5 }),
  );
});

eachDatabase("an operation that is turned off is off within a parent too", async ({ open }) => {
  const turnOff = (name: "Book" | "BookTag" | "Profile", operations: object | false) =>
    model(name, library[name].entries, { ...library[name].options, operations } as never);
  const models = {
    ...library,
    Book: turnOff("Book", { list: false }),
    BookTag: turnOff("BookTag", { create: false }),
    Profile: turnOff("Profile", false),
  };
  await open(models).check(
    ...[
      "GET /api/authors/1/books",
      "POST /api/authors/1/books/search",
      "PUT /api/books/1/tags/a",
      "POST /api/books/1/tags",
    ]
      .map((request) => refused(request, 405, "METHOD_DISABLED", /turned off/)),
    refused("GET /api/authors/1/profile", 404, "ROUTE_NOT_FOUND", /no route/),
  );
});
