import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, hasOne, manyToMany, model, serial, unique } from "restmill";
import { refused } from "../../../support/client.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";

const text = v.nullable(v.string());
const code = v.pipe(text, unique());
const byCode = (target: string, field: string) => belongsTo(target, field, { references: "code" });

/** Shelf 1 and label 1 have no code, and book 1, the lamp and the sticker refer to nothing. */
async function shelves(open: Context["open"], hooked: boolean) {
  const options = hooked ? { hooks: { write: { before() {} } } } : {};
  const writable = true;
  const client = open({
    Shelf: model("Shelf", { id: serial(), code }, {
      ...options,
      relations: {
        books: hasMany("Book", "shelfCode", { writable }),
        lamp: hasOne("Lamp", "shelfCode", { writable }),
        labels: manyToMany("Label", { through: "Sticker", writable }),
      },
    }),
    Book: model("Book", { id: serial(), isbn: code, shelfCode: text }, {
      ...options,
      relations: { shelf: byCode("Shelf", "shelfCode") },
    }),
    Lamp: model("Lamp", { id: serial(), shelfCode: code }, {
      ...options,
      relations: { shelf: byCode("Shelf", "shelfCode") },
    }),
    Label: model("Label", { id: serial(), code }, options),
    Sticker: model("Sticker", { id: serial(), shelfCode: text, labelCode: text }, {
      ...options,
      unique: [["shelfCode", "labelCode"]],
      relations: { shelf: byCode("Shelf", "shelfCode"), label: byCode("Label", "labelCode") },
    }),
  }, { bulk: true });
  const { Shelf, Book, Lamp, Label, Sticker } = client.api.models;
  await Shelf.createMany([{}, { code: "s" }]);
  await Label.createMany([{}, { code: "l" }]);
  await Book.create({});
  await Lamp.create({});
  await Sticker.create({});
  const rows = () => Promise.all([Shelf, Book, Lamp, Label, Sticker].map((table) => table.findAll()));
  return { ...client, rows };
}

const orphan = (request: string, body: unknown, parent = "Shelf") =>
  refused(request, 409, "FOREIGN_KEY_VIOLATION", new RegExp(`refer to this ${parent}, because its code is null`), body);

for (const hooked of [false, true]) {
  const title = `nothing is written under a row whose referenced field is null${hooked ? ", with hooks" : ""}`;
  eachDatabase(title, async ({ open }) => {
    const { check, raw, rows } = await shelves(open, hooked);
    const before = await rows();
    await check(
      orphan("POST /api/shelves/1/books", {}),
      orphan("POST /api/shelves/1/books", [{}, {}]),
      orphan("POST /api/shelves/1/books?api:upsert=isbn", { isbn: "1" }),
      orphan("POST /api/shelves/1/books?api:upsert=isbn", [{ isbn: "1" }, { isbn: "2" }]),
      orphan("POST /api/shelves/1/lamp", {}),
      orphan("POST /api/shelves/1/lamp?api:upsert=shelfCode", {}),
      orphan("POST /api/shelves/1/labels", { code: "new" }),
      orphan("POST /api/shelves/2/labels", {}, "Label"),
      orphan("PUT /api/shelves/1/labels/2", {}),
      orphan("PUT /api/shelves/2/labels/1", {}, "Label"),
      orphan("POST /api/shelves", { books: [{}] }),
      orphan("POST /api/shelves", { lamp: {} }),
      orphan("POST /api/shelves", { labels: ["l"] }),
      orphan("PATCH /api/shelves/1", { labels: ["l"] }),
      orphan("PUT /api/shelves/2", { labels: ["l"] }),
      orphan("POST /api/batch", { requests: [{ method: "POST", path: "/shelves/1/books", body: {} }] }),
      {
        ...orphan("POST /api/shelves", [{ code: "a", books: [{}] }, { books: [{}] }]),
        expect: { "errors.*.path": ["1.books.0"] },
      },
      refused("PATCH /api/shelves/2", 400, "VALIDATION_FAILED", /labels\.0: Expected an id/, { labels: [null] }),
      refused("POST /api/shelves", 400, "VALIDATION_FAILED", /labels\.0: Expected an id/, {
        code: "a",
        labels: [null],
      }),
    );
    for (const search of ["", "?api:upsert=isbn", "?api:dry_run=true"]) {
      const csv = { method: "POST", body: "isbn\n1\n2\n", headers: { "content-type": "text/csv" } };
      const { status, body } = await raw(`/api/shelves/1/books/import${search}`, csv);
      assert.equal(status, 409);
      assert.match(body.detail, /its code is null/);
    }
    assert.deepEqual(await rows(), before);

    await check(
      { request: "POST /api/shelves/2/books", body: {}, status: 201, expect: { "data.shelfCode": "s" } },
      { request: "PUT /api/shelves/2/labels/2", body: {}, status: 200 },
      { request: "POST /api/shelves", body: { books: [], lamp: null, labels: [] }, status: 201 },
      {
        request: "PATCH /api/shelves/1",
        body: { code: "t", labels: ["l"] },
        status: 200,
        expect: { "data.labels.*.code": ["l"] },
      },
    );
  });
}

eachDatabase("a null foreign key does not lead to a row whose referenced field is null", async ({ open }) => {
  const { check, rows } = await shelves(open, false);
  const before = await rows();
  const gives = (request: string, data: unknown, body?: unknown) => ({ request, body, status: 200, expect: { data } });
  const none = { count: 0, ids: [], confirmed: true };
  const empty = { id: 1, code: null, books: [], lamp: null, labels: [] };
  await check(
    gives("GET /api/shelves/1/books", []),
    gives("GET /api/shelves/1/books/count", 0),
    gives("GET /api/shelves/1/labels", []),
    gives("GET /api/shelves/1?include=books,lamp,labels", empty),
    gives("GET /api/books/1?select=id&include=shelf", { id: 1, shelf: null }),
    gives("GET /api/shelves?books.id=1", []),
    gives("GET /api/books?shelf.id=1", []),
    gives("PATCH /api/shelves/1/books?confirm=true", none, { isbn: "x" }),
    gives("DELETE /api/shelves/1/books?confirm=true", none),
    gives("PATCH /api/shelves/1", { id: 1, code: null, labels: [] }, { labels: [] }),
    ...["shelves/1/books/1", "shelves/1/lamp", "books/1/shelf"].flatMap((path) => [
      { request: `GET /api/${path}`, status: 404 },
      { request: `PUT /api/${path}`, body: {}, status: 404 },
      { request: `PATCH /api/${path}`, body: {}, status: 404 },
      { request: `DELETE /api/${path}`, status: 404 },
    ]),
    { request: "DELETE /api/shelves/1/labels/1", status: 404 },
  );
  assert.deepEqual(await rows(), before);
});
