import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, model, primary, serial } from "restmill";
import type { Case } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());

function invoices(options: object = {}) {
  return {
    Invoice: model("Invoice", { id: serial(), title: v.string() }, {
      relations: { lines: hasMany("Line", "invoiceId", { writable: true }) },
    }),
    Line: model("Line", { id: serial(), invoiceId: integer, text: v.pipe(v.string(), v.nonEmpty()) }, {
      relations: { invoice: belongsTo("Invoice", "invoiceId") },
      unique: [["invoiceId", "text"]],
      ...options,
    }),
  };
}

const seed: Case[] = [["tea", "cake", "jam"], ["other"]].map((texts) => ({
  request: "POST /api/invoices",
  body: { title: "old", lines: texts.map((text) => ({ text })) },
  status: 201,
}));
const patch = (lines: unknown, status: number, expect?: Case["expect"]): Case => (
  { request: "PATCH /api/invoices/1", body: { title: "new", lines }, status, expect }
);
const fails = (lines: unknown, status: number, path: string): Case => patch(lines, status, { "errors.0.path": path });
const untouched: Case = {
  request: "GET /api/invoices?include=lines",
  status: 200,
  expect: { "data.*.title": ["old", "old"], "data.*.lines.*.text": [["tea", "cake", "jam"], ["other"]] },
};

eachDatabase("one PATCH creates, updates and deletes a parent's children, or does nothing", async ({ open }) => {
  const { check } = open(invoices(), { limits: { bulkRows: 4 } });
  await check(
    ...seed,
    fails({ delete: [1], update: [{ id: 4, text: "stolen" }] }, 404, "lines.update.0"),
    fails({ delete: [1, 4] }, 404, "lines.delete.1"),
    fails({ delete: [1], create: [{ text: "cake" }] }, 409, "lines.create.0.invoiceId"),
    fails({ update: [{ id: 1, text: "" }] }, 400, "lines.update.0.text"),
    fails({ create: [{ text: "a" }, {}] }, 400, "lines.create.1.text"),
    fails({ update: [{ text: "a" }] }, 400, "lines.update.0.id"),
    fails({ update: [{ id: 1 }], delete: [1] }, 400, "lines.update.0"),
    fails({ update: [7] }, 400, "lines.update.0"),
    fails({ delete: ["one"] }, 400, "lines.delete.0"),
    fails({ delete: [null] }, 400, "lines.delete.0"),
    fails({ delete: 1 }, 400, "lines.delete"),
    fails({ delet: [1] }, 400, "lines.delet"),
    fails([{ text: "a" }], 400, "lines"),
    patch({ delete: [1, 2, 3], create: [{ text: "a" }, { text: "b" }] }, 400, { detail: /bulkRows/ }),
    { request: "PATCH /api/invoices/9", body: { lines: { create: [{ text: "a" }] } }, status: 404 },
    untouched,
    patch({ create: [{ text: "cake" }], update: [{ id: 1, text: "milk" }], delete: [2] }, 200, {
      "data.title": "new",
      "data.lines.*.text": ["milk", "jam", "cake"],
    }),
  );
});

eachDatabase("changes to children go through their rules, switches and hooks", async ({ open }) => {
  const seen: string[] = [];
  const hook = (ctx: { operation: string; existing?: { text: string }; values?: { text?: string } }) =>
    void seen.push(`${ctx.operation} ${ctx.existing?.text} ${ctx.values?.text}`);
  const access = { read: true, write: { text: { neq: "jam" } } };
  await open(invoices()).check(...seed);
  await open(invoices({ operations: { delete: false } })).check(patch({ delete: [1] }, 405));
  const { check } = open(invoices({ access, hooks: { write: { before: hook } } }));
  await check(
    fails({ delete: [3] }, 404, "lines.delete.0"),
    fails({ update: [{ id: 1, text: "jam" }] }, 403, "lines.update.0"),
    fails({ create: [{ text: "jam" }] }, 403, "lines.create.0"),
    untouched,
  );
  seen.length = 0;
  await check(patch({ create: [{ text: "bun" }], update: [{ id: 1, text: "milk" }], delete: [2] }, 200));
  assert.deepEqual(seen, ["delete cake undefined", "patch tea milk", "create undefined bun"]);
});

eachDatabase(
  "a child with a composite key is named without its parent's part, and may change its own",
  async ({ open }) => {
    const part = v.pipe(integer, primary());
    const Page = model("Page", { bookId: part, number: part, text: v.string() });
    const Book = model("Book", { id: serial(), shelfId: integer }, {
      relations: { pages: hasMany("Page", "bookId", { writable: true }) },
    });
    const Shelf = model("Shelf", { id: serial() }, {
      relations: { books: hasMany("Book", "shelfId", { writable: true }) },
    });
    const { check, data } = open({ Shelf, Book, Page });
    const pages = [1, 2, 3].map((number) => ({ number, text: "old" }));
    await data("POST /api/shelves", { books: [{ pages }, { pages }] });
    const change = { update: [{ number: 1, text: "new" }], delete: [2, [1, 3]] };
    await check(
      { request: "PATCH /api/books/1", body: { pages: { delete: [[2, 1]] } }, status: 404 },
      { request: "PATCH /api/shelves/1", body: { books: { update: [{ id: 1, pages: change }] } }, status: 200 },
      {
        request: "GET /api/books?include=pages",
        status: 200,
        expect: { "data.*.pages.*.text": [["new"], ["old", "old", "old"]] },
      },
    );
  },
);

eachDatabase("bulk can be turned on for each operation", async ({ open }) => {
  const Item = (bulk?: object) => model("Item", { id: v.pipe(integer, primary()), n: integer }, { bulk });
  const statuses = async (bulk: object | undefined, forApi: object | boolean, id: number) => {
    const { send, raw } = open({ Item: Item(bulk) }, { bulk: forApi });
    const rows = [{ id, n: 1 }, { id: id + 1, n: 1 }];
    const csv = { method: "POST", body: `id,n\n${id + 2},1\n`, headers: { "content-type": "text/csv" } };
    return [
      await send("POST /api/items", rows),
      await raw("/api/items/import", csv),
      await send("POST /api/items?api:upsert", rows),
      await raw("/api/items/import?api:upsert", csv),
      await send("PATCH /api/items?n=1&confirm=true", { n: 2 }),
      await send("DELETE /api/items?n=2&confirm=true"),
    ].map(({ status }) => status);
  };
  assert.deepEqual(await statuses({ create: true }, true, 10), [201, 201, 400, 400, 405, 405]);
  assert.deepEqual(await statuses(undefined, { create: true, patch: true }, 20), [201, 201, 200, 200, 200, 405]);
  assert.deepEqual(await statuses({ delete: true }, false, 30), [400, 405, 400, 405, 405, 200]);
  assert.throws(() => open({ Item: Item({ update: true }) }), /Item: bulk must be true, false or an object of them/);
});
