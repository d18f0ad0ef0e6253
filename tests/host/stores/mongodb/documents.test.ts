import assert from "node:assert/strict";
import { BSON, DBRef, Decimal128, type Document, Long, ObjectId, UUID } from "mongodb";
import * as v from "valibot";
import { belongsTo, column, createApi, decimal, hasMany, indexed, json, model, primary, serial } from "restmill";
import { timestamp, unique, uuid } from "restmill";
import { memory } from "restmill/memory";
import { mongodb, objectId } from "restmill/mongodb";
import { refused } from "../../../support/client.ts";
import { auth, mongoTest } from "../../../support/mongo-host.ts";

const [A, B, C] = ["a", "b", "c"].map((digit) => digit.repeat(24));
const id = (hex: string) => new ObjectId(hex);
const AT = "2024-05-14T09:00:00.000Z";

const Author = model("Author", { id: objectId(), name: v.string() }, {
  bulk: true,
  relations: { books: hasMany("Book", "authorId") },
});
const Book = model("Book", {
  id: objectId(),
  title: v.string(),
  authorId: v.nullable(objectId()),
  at: v.nullable(timestamp()),
  price: v.nullable(decimal(10, 2)),
  extra: v.nullable(json()),
}, { bulk: true, relations: { author: belongsTo("Author", "authorId") } });

mongoTest("an ObjectId key is generated and is _id, and a reference to one is not generated", async ({ db, open }) => {
  const { data, check } = open({ Author, Book });
  const author = await data("POST /api/authors", { name: "Ann" });
  assert.ok(Math.abs(id(author.id).getTimestamp().getTime() - Date.now()) < 600_000);
  await data("POST /api/books", { id: A.toUpperCase(), title: "One", authorId: author.id, at: AT, price: 9.99 });
  await data("POST /api/books", { id: B, title: "Two" });
  assert.deepEqual(await db.collection("Book").find().toArray(), [
    { _id: id(A), title: "One", authorId: id(author.id), at: new Date(AT), price: new Decimal128("9.99") },
    { _id: id(B), title: "Two" },
  ]);
  await check(
    { request: `GET /api/authors/${author.id}?include=books`, status: 200, expect: { "data.books.*.id": [A] } },
    { request: "GET /api/books/nothing", status: 404 },
    refused("POST /api/books", 400, "VALIDATION_FAILED", /Expected an ObjectId/, { title: "x", authorId: "12" }),
    { request: "POST /api/books", body: { id: A, title: "x" }, status: 409, expect: { detail: /\bid\b/ } },
  );
});

mongoTest("an ObjectId is compared as the text that it is in memory", async ({ open }) => {
  const [stored, plain] = [open({ Author, Book }), open({ Author, Book }, { database: memory() })];
  for (const { data } of [stored, plain]) await data("POST /api/books", [A, B, C].map((id) => ({ id, title: "x" })));
  for (const operator of ["eq", "neq", "gt", "gte", "lt", "lte", "in", "starts_with", "icontains", "regex"]) {
    for (const value of [B, "b", `${B}0`, "!", "z", B.toUpperCase()]) {
      const request = `GET /api/books?id:${operator}=${value}&select=id&sort=-id:nocase`;
      assert.deepEqual(await stored.data(request), await plain.data(request), request);
    }
  }
});

mongoTest("a missing member is null, and members that the model lacks survive every write", async ({ db, open }) => {
  const unknown = { __v: 3, legacy: { n: Long.fromString("9007199254740993"), by: id(C) } };
  await db.collection("Author").insertOne({ _id: id(C), ...unknown });
  await db.collection("Book").insertOne({ _id: id(A), title: "Old", authorId: id(C), ...unknown });
  const Keyed = model("Book", Book.entries, {
    relations: { author: belongsTo("Author", "authorId", { onDelete: "set null" }) },
  });
  const { api, data } = open({ Author, Book: Keyed }, { migrate: undefined });
  assert.deepEqual(await data("GET /api/authors?name:is_null=true"), [{ id: C, name: null }]);

  const writes = [
    () => data(`PATCH /api/books/${A}`, { price: { $inc: 2 } }),
    () => data(`PUT /api/books/${A}`, { title: "New", authorId: C }),
    () => api.models.Book.updateMany({ title: "New" }, { title: "Newer" }),
    () => api.models.Book.upsert({ id: A, title: "Newest", authorId: C }),
    () => data("POST /api/books", { id: B, title: "Locks its author", authorId: C }),
    async () => {
      assert.deepEqual(await db.collection("Author").findOne(), { _id: id(C), ...unknown });
      await api.models.Author.delete(C);
    },
  ];
  for (const write of writes) {
    await write();
    const { __v, legacy } = (await db.collection("Book").findOne({ _id: id(A) }))!;
    assert.deepEqual({ __v, legacy }, unknown);
  }
  assert.deepEqual(await db.collection("Book").findOne({ _id: id(A) }), { _id: id(A), title: "Newest", ...unknown });
});

mongoTest(
  "a cursor gives the documents that lack a required member, with or without an index",
  async ({ db, open }) => {
    const documents = Array.from(
      { length: 9 },
      (_, i) => ({ _id: i + 1, ...i % 3 && { a: i % 2 }, ...i % 4 && { b: i % 3 } }),
    );
    await db.collection<Document & { _id: number }>("Row").insertMany(documents);
    for (const number of [v.number(), v.pipe(v.number(), indexed())]) {
      const { send } = open({ Row: model("Row", { id: serial(), a: number, b: number }) });
      const expected = {
        "a": [3, 5, 9, 2, 6, 8, 1, 4, 7],
        "-a": [1, 4, 7, 2, 6, 8, 3, 5, 9],
        "a,b": [3, 5, 9, 2, 8, 6, 4, 7, 1],
      };
      for (const [sort, ids] of Object.entries(expected)) {
        const walked = [];
        for (let cursor = ""; cursor !== null;) {
          const { body } = await send(`GET /api/rows?sort=${sort}&limit=2&cursor=${cursor}`);
          walked.push(...body.data.map(({ id }) => id));
          cursor = body.meta.nextCursor;
        }
        assert.deepEqual(walked, ids, sort);
        const { body } = await send(`GET /api/rows?sort=${sort}&limit=2&offset=7`);
        assert.deepEqual(body.data.map(({ id }) => id), ids.slice(7), sort);
      }
    }
  },
);

mongoTest("BSON types within JSON read as text, can be filtered, and survive a write", async ({ db, open }) => {
  const extra = {
    by: id(C),
    at: new Date(AT),
    cost: new Decimal128("9.99"),
    ids: [id(A), id(B)],
    link: new DBRef("Author", id(C)),
  };
  await db.collection("Book").insertOne({ _id: id(A), title: "Old", extra });
  const { data } = open({ Author, Book });
  const read = { by: C, at: AT, cost: 9.99, ids: [A, B], link: { $ref: "Author", $id: C } };
  for (const filter of [`extra.by=${C}`, `extra.at:gt=2024-01`, `extra.ids:has=${B}`, "extra.cost:gt=9"]) {
    assert.deepEqual(await data(`GET /api/books?${filter}&select=extra`), [{ extra: read }], filter);
  }
  await data(`PATCH /api/books/${A}`, { extra: { ...read, ids: [B, C, A], note: C } });
  const expected = { ...extra, ids: [id(B), id(C), id(A)], note: C };
  assert.deepEqual((await db.collection("Book").findOne())!.extra, expected);
});

mongoTest("a schema says which text within JSON is an ObjectId or a date", async ({ db, open }) => {
  const Shelf = model("Shelf", {
    _id: v.pipe(objectId(), primary()),
    books: v.array(objectId()),
    loans: v.array(
      v.object({ by: v.optional(objectId()), at: v.pipe(v.string(), v.isoTimestamp()), note: v.string() }),
    ),
  });
  const { data } = open({ Shelf });
  const { _id } = await data("POST /api/shelves", { books: [], loans: [{ by: A, at: AT, note: A }] });
  await data(`PATCH /api/shelves/${_id}`, { books: { $push: [B] } });
  assert.deepEqual(await db.collection("Shelf").findOne(), {
    _id: id(_id),
    books: [id(B)],
    loans: [{ by: id(A), at: new Date(AT), note: A }],
  });
});

mongoTest("other keys have a unique index, or are _id by column(), and may change", async ({ db, open }) => {
  const ref = "0fffffff-0000-4000-8000-000000000000";
  await db.collection<{ _id: string | UUID; n?: number }>("Country").insertOne({ _id: "NZ", n: 1 });
  await db.collection<{ _id: UUID }>("Token").insertOne({ _id: new UUID(ref) });
  await db.collection<{ _id: number }>("Note").insertOne({ _id: 41 });
  const { api, check } = open({
    Country: model("Country", { code: v.pipe(v.string(), primary(), column("_id")) }),
    Part: model("Part", { sku: v.pipe(v.string(), primary()) }),
    Token: model("Token", { id: uuid() }),
    Note: model("Note", { id: serial() }),
  });
  await check(
    { request: "GET /api/countries/NZ", status: 200 },
    { request: "POST /api/parts", body: { sku: "a" }, status: 201 },
    { request: "POST /api/parts", body: { sku: "a" }, status: 409, expect: { detail: /sku/ } },
    { request: `GET /api/tokens/${ref}`, status: 200, expect: { "data.id": ref } },
    { request: "POST /api/notes", body: {}, status: 201, expect: { "data.id": 42 } },
  );
  await api.models.Country.update("NZ", { code: "AO" });
  assert.deepEqual(await db.collection("Country").find().toArray(), [{ _id: "AO", n: 1 }]);
});

mongoTest("a caller's text is never an operator, a path or a pattern", async ({ db, open }) => {
  const { data, send, logged } = open({ Author, Book });
  const texts = ["$title", "$$ROOT", "a.b", ".*", "^(a|b)$", "x\n", "x", "\\Q", "[", "# y"];
  await data("POST /api/books", texts.map((title) => ({ title, extra: { title, list: [title] } })));
  for (const title of texts) {
    const filters = [{ title }, { title: { ieq: title } }, { "extra.title": title }, { "extra.list": { has: title } }];
    for (const where of filters) {
      assert.deepEqual(
        await data("POST /api/books/search", { where, select: ["title"] }),
        [{ title }],
        JSON.stringify(where),
      );
    }
  }
  assert.deepEqual(await data("GET /api/books?title:regex=x$&select=title"), [{ title: "x" }]);

  const text =
    '{"$gt":"","a.b":{"$where":"1"},"":1,"$id":2,"$ref":"a.b","＄$ref":3,"_bsontype":"Code","toBSON":4,"constructor":{"x":"$title"}}';
  const extra = { nested: JSON.parse(text), $set: { title: "no" } };
  const { id: key } = await data("POST /api/books", { title: "keys", extra });
  const etag = (await send(`GET /api/books/${key}`)).headers.get("etag")!;
  assert.equal(
    (await send(`PATCH /api/books/${key}`, { extra: { ...extra, more: 1 } }, { "if-match": etag })).status,
    200,
  );
  assert.equal(JSON.stringify((await data(`GET /api/books/${key}`)).extra), JSON.stringify({ ...extra, more: 1 }));
  assert.deepEqual(await data("GET /api/books?extra.nested.$ref=a.b&extra.$set.title=no&select=title"), [{
    title: "keys",
  }]);
  assert.equal(await db.collection("Book").countDocuments({ "extra.nested.a": { $exists: true } }), 0);
  assert.deepEqual(logged, []);
});

mongoTest("If-Match works where another program has put numeric keys out of order", async ({ db, open }) => {
  const years = (last: number) => [new Map([["2024", 1.5], ["2023", last]])];
  await db.collection("Book").insertOne({ _id: id(A), title: "Old", extra: years(2) });
  const bytes = await db.collection("Book").findOne({}, { raw: true }) as unknown as Uint8Array;
  assert.match(new TextDecoder().decode(bytes), /2024.*2023/s);
  let meddle = false;
  const hooks = {
    update: {
      async before() {
        if (meddle) await db.collection("Book").updateOne({}, { $set: { extra: years(3) } });
      },
    },
  };
  const { send } = open({ Book: model("Book", Book.entries, { hooks }) }, {
    database: mongodb(db, { transactions: false }),
  });
  for (const status of [200, 412]) {
    const etag = (await send(`GET /api/books/${A}`)).headers.get("etag")!;
    assert.equal((await send(`PATCH /api/books/${A}`, { title: `${status}` }, { "if-match": etag })).status, status);
    meddle = true;
  }
});

mongoTest("a regex that the server gives up on is refused, and tells nothing of hidden rows", async ({ open }) => {
  const { api, as } = open({
    Author,
    Book: model("Book", Book.entries, { ...Book.options, access: { read: { author: { name: "Ann" } } } }),
  }, { auth });
  await api.models.Author.createMany([{ id: A, name: "Ann" }, { id: B, name: "Bo" }]);
  await api.models.Book.createMany([{ id: A, title: "aaa", authorId: A }, {
    id: B,
    title: `${"a".repeat(60)}!`,
    authorId: B,
  }]);
  const path = (key: string) => `GET /api/books?title:regex=${encodeURIComponent("^(a+)+$")}&id=${key}`;
  await as({ id: 1 }).check(
    { request: path(A), status: 200, expect: { "data.*.id": [A] } },
    { request: path(B), status: 200, expect: { data: [] } },
  );
  await api.models.Book.update(B, { authorId: A });
  await as({ id: 1 }).check(refused(path(B), 400, "QUERY_LIMIT_EXCEEDED", /too costly for MongoDB/));
});

mongoTest("a collection's own collation, validator and unique index are respected", async ({ db, open }) => {
  const properties = { _id: {}, name: { bsonType: "string", minLength: 2 } };
  await db.createCollection("Author", {
    collation: { locale: "en", strength: 1 },
    validator: { $jsonSchema: { properties, additionalProperties: false } },
  });
  await db.collection("Author").createIndex({ name: 1 }, { unique: true, name: "mine" });
  await open({ Author, Book }).check(
    { request: "POST /api/authors", body: [{ id: A, name: "ann" }, { name: "Bo" }], status: 201 },
    { request: "GET /api/authors?sort=name", status: 200, expect: { "data.*.name": ["Bo", "ann"] } },
    { request: "GET /api/authors?name=ANN", status: 200, expect: { data: [] } },
    { request: "POST /api/authors", body: { name: "ANN" }, status: 409, expect: { detail: /name/ } },
    { request: "POST /api/authors", body: { name: "x" }, status: 400 },
    { request: "POST /api/books", body: { title: "x", authorId: A }, status: 201 },
  );
});

mongoTest("what MongoDB cannot hold is refused by name", async ({ db, open }) => {
  const { api, check } = open({ Author, Book });
  const deep = JSON.parse(`${"[".repeat(95)}${"]".repeat(95)}`);
  await assert.rejects(api.models.Book.create({ title: "x", extra: deep }), {
    status: 400,
    message: /nested at most 90/,
  });
  await api.models.Book.create({ id: A, title: "x".repeat(9_000_000) });
  await assert.rejects(api.models.Book.create({ title: "x".repeat(17_000_000) }), { status: 400, message: /16 MB/ });
  await assert.rejects(api.models.Book.update(A, { extra: "x".repeat(9_000_000) }), { status: 400, message: /16 MB/ });
  await check({ request: "GET /api/books/count", status: 200, expect: { data: 1 } });
  assert.ok(BSON.calculateObjectSize((await db.collection("Book").findOne())!) < 10_000_000);

  const start = (entries: object, options = {}) => () =>
    createApi({ database: mongodb(db), models: { Row: model("Row", { id: serial(), ...entries }, options) } });
  assert.throws(start({ a: v.pipe(v.string(), column("a.b")) }), /Row\.a: in MongoDB its name cannot have a dot/);
  assert.throws(start({ a: decimal(35, 2) }), /Row\.a: MongoDB holds decimals of at most 34 digits/);
  assert.throws(start({}, { table: "system.users" }), /Row: MongoDB cannot use "system.users"/);
  assert.throws(
    () => mongodb("postgres://user:secret@localhost"),
    (error: Error) => /mongodb:\/\//.test(error.message) && !/secret/.test(error.message),
  );
  assert.throws(() => mongodb(db.client as never), /a Db such as client\.db\(\)/);
  assert.throws(() => mongodb(db, { timout: 1 } as never), /unknown option "timout"/);
});

mongoTest("migrate makes collections and indexes once, and only when it is asked", async ({ db, open }) => {
  const Tag = model("Tag", {
    id: serial(),
    name: v.pipe(v.string(), unique()),
    code: v.nullable(v.pipe(v.string(), unique())),
  });
  const schema = async () => {
    const names = (await db.listCollections().toArray()).map(({ name }) => name).sort();
    return await Promise.all(
      names.map(async (name) => [name, ...(await db.collection(name).indexes()).map(({ name }) => name)].join()),
    );
  };
  await open({ Author, Book, Tag }, { migrate: undefined }).data("GET /api/books");
  assert.deepEqual(await schema(), []);
  const made = ["Author,_id_", "Book,_id_,authorId_1__id_1", "Tag,_id_,name_unique,code_unique,code_1__id_1"];
  for (let i = 0; i < 2; i++) {
    await Promise.all([1, 2].map(() => open({ Author, Book, Tag }).data("GET /api/books")));
    assert.deepEqual(await schema(), made);
  }

  await db.collection("Author").insertMany([{ name: "same" }, { name: "same" }]);
  const { api } = open({ Author: model("Author", { id: objectId(), name: v.pipe(v.string(), unique()) }) });
  await assert.rejects(api.models.Author.count(), /Author: documents of Author have the same name/);
});

mongoTest("migrate leaves the collection of an external model alone", async ({ db, open }) => {
  const Tag = model("Tag", { id: serial(), name: v.pipe(v.string(), unique()) }, { external: true });
  assert.deepEqual(await open({ Tag }).data("GET /api/tags"), []);
  assert.deepEqual(await db.listCollections().toArray(), []);
});
