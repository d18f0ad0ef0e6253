import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, model, serial, timestamp } from "restmill";
import { openLibrary } from "../../../fixtures/library.ts";
import { type Case, refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const finds = (path: string, ...ids: number[]): Case => ({
  request: `GET /api/${path}`,
  status: 200,
  expect: { "data.*.id": ids, "meta.count": ids.length },
});
const gives = (path: string, data: unknown): Case => ({
  request: `GET /api/${path}`,
  status: 200,
  expect: { data },
  absent: ["private"],
});
const searches = (path: string, body: unknown, expect: Case["expect"]): Case => ({
  request: `POST /api/${path}/search`,
  body,
  status: 200,
  expect,
});

eachDatabase("a dotted filter follows each kind of relation", async (context) => {
  await (await openLibrary(context)).check(
    finds("books?author.name=Ann", 1, 2),
    finds("books?where[author][mentor][name]=Ann", 3),
    finds("authors?profile.bio:contains=Bob", 2),
    finds("authors?books.year:gt=0", 1),
    finds("authors?books.tags.name=old", 1, 2),
    finds("authors?follows.name=Cy", 1),
    finds("authors?pupils.pupils.name=Cy", 1),
    finds("copies?printRun.book.title=Beta", 2),
    finds("books?printRuns.copies.id=3", 1),
    // A missing to-one row counts as null.
    finds("books?author.name:neq=Ann", 3, 4),
    finds("books?author.name:is_null=true", 4),
    finds("books?author.mentor.name:is_null=true", 1, 2, 4),
    // Through a to-many relation, the condition is about one related row.
    finds("authors?books.title:neq=Alpha", 1, 2),
    finds("authors?where[not][books.title]=Alpha", 2, 3),
    finds("authors?books.title=Alpha&books.year=1999", 1),
    finds("authors?where[books][title]=Alpha&where[books][year]=1999"),
    searches("authors", { where: { not: { books: {} } } }, { "data.*.id": [3] }),
    {
      request: "GET /api/books?tags.name:in=old,new&limit=1",
      status: 200,
      expect: { "data.*.id": [1], "meta.count": 2 },
    },
  );
});

eachDatabase("a sort follows to-one relations, with missing rows last", async (context) => {
  await (await openLibrary(context)).check(
    finds("books?sort=author.name,year", 2, 1, 3, 4),
    finds("books?sort=-author.name", 4, 3, 1, 2),
    finds("books?sort=author.mentor.name,-id", 3, 4, 2, 1),
    finds("authors?sort=profile.bio", 2, 1, 3),
    refused("GET /api/authors?sort=books.title", 400, "INVALID_QUERY", /books leads to many rows/),
    refused("GET /api/books?sort=author", 400, "INVALID_QUERY", /is a relation/),
  );
});

eachDatabase("include nests related rows, and select narrows any level", async (context) => {
  const ann = { id: 1, name: "Ann", mentorId: null };
  await (await openLibrary(context)).check(
    gives("books/2?include=author,tags", { id: 2, title: "Beta", year: 1999, authorId: 1, author: ann, tags: [] }),
    gives("books/4?populate=author&select=id", { id: 4, author: null }),
    gives("books/1?select=tags", { tags: [{ name: "new" }, { name: "old" }] }),
    gives("books/3?select=title,author.mentor.name", { title: "Gamma", author: { mentor: { name: "Ann" } } }),
    gives("authors?select=profile.bio,follows.name", [
      { profile: null, follows: [{ name: "Bob" }, { name: "Cy" }] },
      { profile: { bio: "Of Bob" }, follows: [] },
      { profile: null, follows: [] },
    ]),
    gives("print-runs?select=copies.id", [{ copies: [{ id: 1 }, { id: 4 }] }, { copies: [{ id: 3 }] }, { copies: [] }, {
      copies: [{ id: 2 }],
    }]),
    gives("copies?limit=2&select=printRun", [{ printRun: { bookId: 1, code: "a" } }, {
      printRun: { bookId: 2, code: "b" },
    }]),
    gives("tags/old?select=books.author.books.id", {
      books: [{ author: { books: [{ id: 1 }, { id: 2 }] } }, { author: { books: [{ id: 3 }] } }],
    }),
    {
      request: "GET /api/authors?limit=1&include=books",
      status: 200,
      expect: { "data.*.books.*.id": [[1, 2]], "meta.count": 3 },
    },
    {
      request: "GET /api/authors?sort=-name&offset=1&limit=1&include=books",
      status: 200,
      expect: { "data.*.books.*.id": [[3]] },
    },
  );
});

eachDatabase("an include takes its own where, sort and limit for each parent", async (context) => {
  const { check, api } = await openLibrary(context);
  await check(
    searches("authors", { include: { books: { sort: "year", limit: 1 } } }, { "data.*.books.*.id": [[2], [3], []] }),
    searches("authors", { include: { books: { offset: 1 } } }, { "data.*.books.*.id": [[2], [], []] }),
    searches("authors", { include: { books: { where: { "tags.name": "old" } } } }, {
      "data.*.books.*.id": [[1], [3], []],
    }),
    searches("books", { include: { author: { where: { name: "Bob" }, select: ["name"] }, tags: false } }, {
      "data.*.author": [null, null, { name: "Bob" }, null],
      "data.0.tags": undefined,
    }),
    searches("tags", { include: { books: { sort: "-title", limit: 1, include: { tags: { limit: 1 } } } } }, {
      "data.*.books.*.tags.*.name": [[["new"]], [["old"]], []],
    }),
    refused("POST /api/books/search", 400, "INVALID_QUERY", /author does not take "limit"/, {
      include: { author: { limit: 1 } },
    }),
  );
  const found = await api.models.Author.findOne(1, {
    select: ["note"],
    include: { books: { select: ["title"], where: { year: { lt: 2000 } }, include: ["author"] } },
  });
  assert.deepEqual(found, {
    note: "private",
    books: [{ title: "Beta", author: { id: 1, name: "Ann", mentorId: null, note: "private" } }],
  });
});

eachDatabase("a wrong path is a 400 with the nearest name", async (context) => {
  await (await openLibrary(context)).check(
    refused("GET /api/books?include=auhtor", 400, "INVALID_QUERY", /no relation "auhtor"\. Did you mean "author"/),
    refused("GET /api/books?include=title", 400, "INVALID_QUERY", /no relation "title"/),
    refused("GET /api/books?athor.name=a", 400, "INVALID_QUERY", /Did you mean "author"/),
    refused("GET /api/books?author.nmae=a", 400, "INVALID_QUERY", /Author has no field "nmae"\. Did you mean "name"/),
    refused("GET /api/books?author=1", 400, "INVALID_QUERY", /is a relation/),
    ...["author.note=a", "sort=author.note", "select=author.note"].map((query) =>
      refused(`GET /api/books?${query}`, 400, "INVALID_QUERY", /^Author has no field "note"/)
    ),
    finds("authors?mentor.mentor.mentor.mentor.name=x"),
    ...[
      "mentor.mentor.mentor.mentor.mentor.name=x",
      "include=mentor.mentor.mentor.mentor.mentor",
      "where[mentor.mentor.mentor][mentor.mentor.id]=1",
    ]
      .map((query) => refused(`GET /api/authors?${query}`, 400, "QUERY_LIMIT_EXCEEDED", /relationDepth: at most 4/)),
  );
});

eachDatabase("the deepest and widest filter that the limits allow runs", async (context) => {
  const { check } = await openLibrary(context);
  const leaf = { "tags.books.tags.books.title": { not_icontains: "αβγδεζηθικλ" } };
  let where: unknown = leaf;
  for (let depth = 0; depth < 5; depth++) where = { not: { or: [where, leaf, { ...leaf, id: 0 }] } };
  await check(
    searches("books", { where, include: ["tags.books.tags.books"], sort: "author.mentor.mentor.mentor.name" }, {
      "data.*.id": [2, 4],
    }),
  );
});

eachDatabase("rows that appear many times count that often towards the limit of a response", async (context) => {
  const { check, api } = await openLibrary(context, { limits: { responseRows: 12, includes: 3 } });
  const tooMany = (path: string, limit: RegExp) => refused(`GET /api/${path}`, 400, "QUERY_LIMIT_EXCEEDED", limit);
  await check(
    // 4 books, 3 authors in them, and 2 + 2 + 1 books in those.
    { request: "GET /api/books?include=author.books", status: 200 },
    tooMany("books?include=author.books.author", /responseRows: at most 12/),
    { request: "GET /api/books?include=tags,printRuns", status: 200 },
    tooMany("books?include=tags,printRuns.copies", /responseRows/),
    tooMany("tags?include=books.printRuns.copies", /responseRows/),
    tooMany("books?include=tags,author,printRuns.copies", /includes: at most 3/),
  );
  assert.equal((await api.models.Book.findAll({ include: ["author.books.author"] })).length, 4);
});

eachDatabase("wide models with long names include four deep", async ({ open }) => {
  const long = (word: string) => word.padEnd(62, "x");
  const wide = Object.fromEntries(
    Array.from({ length: 60 }, (_, i) => [long(`field${i}`), v.optional(v.number(), i + 0.1 + 0.2)]),
  );
  const Node = model("Node", { id: serial(), ...wide, at: timestamp(), parentId: v.nullable(integer) }, {
    table: long("table"),
    relations: { [long("parent")]: belongsTo("Node", "parentId"), [long("children")]: hasMany("Node", "parentId") },
  });
  const { data } = open({ Node });
  const rows = [];
  for (const parentId of [null, 1, 2, 3, 4]) rows.push(await data("POST /api/nodes", { parentId, at: "2024-01-01" }));
  const [up, down] = [long("parent"), long("children")];
  const path = (name: string) => Array(4).fill(name).join(".");
  assert.deepEqual(
    await data(`GET /api/nodes/5?include=${path(up)}`),
    rows.reduce((inner, row) => ({ ...row, [up]: inner })),
  );
  assert.deepEqual(
    await data(`GET /api/nodes/1?include=${path(down)}`),
    rows.reduceRight((inner, row) => ({ ...row, [down]: [inner] })),
  );
});
