import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { belongsTo, column, createApi, indexed, model, primary, serial, serverOnly, unique } from "restmill";
import { memory } from "restmill/memory";
import { search, searchable } from "restmill/search";
import { eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const fields = { id: serial(), code: v.pipe(v.string(), unique()), name: v.string(), shelfId: v.nullable(integer) };
const options = { table: "items", relations: { shelf: belongsTo("Shelf", "shelfId") } };
const Shelf = model("Shelf", { id: serial() });
const Item = model("Item", fields, options);

eachDatabase("two models over one table have the same rows, and their own ids and hooks", async ({ open }) => {
  const { name, ...rest } = fields;
  const Product = model("Product", { ...rest, title: v.pipe(name, column("name")) }, {
    ...options,
    publicId: "code",
    hooks: { create: { before: ({ values }) => void (values.title += "!") } },
  });
  const Review = model("Review", { id: serial(), productId: integer }, {
    relations: { product: belongsTo("Product", "productId", { onDelete: "cascade" }) },
  });
  const models = { Shelf, Item, Product, Review };
  await open(models).check(
    { request: "POST /api/items", body: { code: "a", name: "Axe" }, status: 201, expect: { "data.id": 1 } },
    { request: "POST /api/products", body: { code: "b", title: "Bow" }, status: 201 },
    { request: "GET /api/items", status: 200, expect: { "data.*.name": ["Axe", "Bow!"], "data.*.id": [1, 2] } },
    { request: "GET /api/products/a", status: 200, expect: { data: { code: "a", shelfId: null, title: "Axe" } } },
    { request: "POST /api/products", body: { code: "a", title: "Again" }, status: 409 },
    { request: "PATCH /api/products/a", body: { shelfId: 9 }, status: 409 },
    { request: "POST /api/reviews", body: { productId: "a" }, status: 201 },
    { request: "DELETE /api/items/1", status: 200 },
    { request: "GET /api/reviews/count", status: 200, expect: { data: 0 } },
  );
  // A second start finds nothing to change.
  await open(models).check({ request: "GET /api/products/count", status: 200, expect: { data: 1 } });
});

test("models that contradict each other about their table are refused", () => {
  const make = (changed, more = {}, plugins = []) => () => {
    const Product = model("Product", { ...fields, ...changed }, { ...options, ...more });
    return createApi({ database: memory(), models: { Shelf, Item, Product }, plugins });
  };
  const differ = (part) => new RegExp(`Product: its table is also that of Item, but they differ in the ${part};`);
  assert.throws(make({ name: integer }), differ("column name"));
  assert.throws(make({ name: v.nullable(v.string()) }), differ("column name"));
  assert.throws(make({ extra: v.string() }), differ("column extra"));
  assert.throws(make({ code: v.string() }), differ("unique index on code"));
  assert.throws(make({ name: v.pipe(v.string(), indexed()) }), differ("index on name"));
  assert.throws(make({ id: integer, code: v.pipe(v.string(), primary()) }), differ("key"));
  const cascading = { shelf: belongsTo("Shelf", "shelfId", { onDelete: "cascade" }) };
  assert.throws(make({}, { relations: cascading }), differ("belongsTo over shelfId"));
  assert.throws(make({}, { table: "Items" }), differ("table"));
  assert.throws(make({}, { external: true }), differ("table"));
  assert.throws(make({}, { database: memory(), relations: {} }), /Product: its table is also that of Item/);
  assert.throws(make({ name: v.pipe(v.string(), searchable()) }, {}, [search()]), /the same fields searchable/);
  make({ name: v.pipe(v.string(), v.minLength(2)), shelfId: v.pipe(fields.shelfId, serverOnly()) })();
});
