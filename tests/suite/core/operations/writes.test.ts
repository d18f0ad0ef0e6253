import assert from "node:assert/strict";
import * as v from "valibot";
import {
  belongsTo,
  decimal,
  hasMany,
  hasOne,
  json,
  manyToMany,
  model,
  primary,
  serial,
  unique,
  updatedAt,
  ValidationError,
} from "restmill";
import { ORDERED, Sample } from "../../../fixtures/every-type.ts";
import { type Case, refused } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { IN_WORKERD, INTERACTIVE_WITH_SQL } from "../../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());
const gives = (request: string, body: unknown, expect: Case["expect"], status = 200): Case => ({
  request,
  body,
  status,
  expect,
});

const shop = {
  Invoice: model("Invoice", {
    id: serial(),
    number: v.pipe(v.string(), unique()),
    note: v.optional(v.string(), "none"),
  }, {
    relations: {
      lines: hasMany("Line", "invoiceId", { writable: true }),
      receipt: hasOne("Receipt", "invoiceId", { writable: true }),
      tags: manyToMany("Tag", { through: "Tagging", from: "invoiceId", to: "tag", writable: true }),
    },
  }),
  Line: model("Line", { id: serial(), invoiceId: integer, text: v.string(), parentId: v.nullable(integer) }, {
    relations: { invoice: belongsTo("Invoice", "invoiceId"), notes: hasMany("Remark", "lineId", { writable: true }) },
  }),
  Remark: model("Remark", { id: serial(), lineId: integer, text: v.pipe(v.string(), unique()) }),
  Receipt: model("Receipt", { invoiceId: v.pipe(integer, primary()) }),
  Tag: model("Tag", { name: v.pipe(v.string(), primary()) }),
  Tagging: model("Tagging", { invoiceId: v.pipe(integer, primary()), tag: v.pipe(v.string(), primary()) }),
};

async function openShop({ open }: Context, options?: Parameters<Context["open"]>[1]) {
  const opened = open(shop, { bulk: true, ...options });
  await opened.api.models.Tag.createMany([{ name: "a" }, { name: "b" }, { name: "c" }]);
  const dump = () =>
    Promise.all(Object.values(opened.api.models).map((rows) => (rows as typeof opened.api.models.Tag).findAll()));
  return { ...opened, dump };
}

eachDatabase("a bulk create gives each row its own defaults, in order, whatever its types", async ({ open }) => {
  const { data } = open({ Sample }, { bulk: true });
  const rows = Object.entries<unknown[]>({ ...ORDERED, anything: [{ b: 1, a: '"' }, "[0]", 0] }).flatMap((
    [name, values],
  ) => values.map((value) => ({ [name]: value })));
  const blank = Object.fromEntries(Object.keys(Sample.entries).map((name) => [name, null]));
  const expected = rows.map((row, i) => ({ ...blank, id: i + 1, ...row }));
  assert.deepEqual(await data("POST /api/samples", rows), expected);
  assert.deepEqual(await data("GET /api/samples"), expected);
  assert.deepEqual(await data("POST /api/samples", []), []);
});

eachDatabase("1,000 rows are one statement, and one more is refused", async (context) => {
  const { data, check } = await openShop(context);
  const rows = Array.from({ length: 1001 }, (_, i) => ({ number: `n${i}`, ...i % 2 && { note: "odd" } }));
  await check(refused("POST /api/invoices", 400, "QUERY_LIMIT_EXCEEDED", /bulkRows: at most 1000/, rows));
  const { statements } = await context.watch(async () => {
    const created = await data("POST /api/invoices", rows.slice(0, 1000));
    assert.deepEqual(created, rows.slice(0, 1000).map((row, i) => ({ id: i + 1, note: "none", ...row })));
  });
  // Around it is only what undoes it, should a trigger drop one of the rows.
  const others = statements.filter(({ sql }) => !/^(?:begin|commit|select case when changes\(\))/i.test(sql));
  assert.deepEqual([others.length, statements.length <= 3], [1, true]);
  await data("POST /api/invoices", { number: "last" });
  for (const confirm of [true, false]) {
    await check(refused(`DELETE /api/invoices?id:gt=0&confirm=${confirm}`, 400, "QUERY_LIMIT_EXCEEDED", /bulkRows/));
  }
  assert.equal(await data("GET /api/invoices/count"), 1001);
});

eachDatabase("a bad row fails a bulk create, and is named", async (context) => {
  const { check, dump, data } = await openShop(context);
  await data("POST /api/invoices", { number: "1" });
  const before = await dump();
  await check(
    gives("POST /api/invoices", [{ number: "2" }, { nubmer: "3" }, null], {
      "errors.*.path": ["1.nubmer", "1.number", "2"],
    }, 400),
    gives("POST /api/invoices", [{ number: "2" }, { number: "1" }], { code: "UNIQUE_VIOLATION" }, 409),
    gives("POST /api/lines", [{ text: "a", invoiceId: 1 }, { text: "b", invoiceId: 9 }], {
      "errors.*.path": ["1.invoiceId"],
    }, 409),
  );
  assert.deepEqual(await dump(), before);
  await context.open(shop).check(
    refused("POST /api/invoices", 400, "VALIDATION_FAILED", /bulk is off/, [{ number: "2" }]),
  );
});

eachDatabase("a bulk patch or delete previews until it is confirmed, and needs a filter", async (context) => {
  const { check, data, dump } = await openShop(context);
  await data(
    "POST /api/invoices",
    Array.from({ length: 11 }, (_, i) => ({ number: `n${i}`, tags: ["a"], lines: [{ text: "x" }] })),
  );
  const before = await dump();
  await check(
    gives("PATCH /api/invoices?id:gt=8", { note: "x" }, { data: { count: 3, ids: [9, 10, 11], confirmed: false } }),
    gives("DELETE /api/taggings?invoiceId:lt=3&confirm=false", undefined, {
      data: { count: 2, ids: ["1,a", "2,a"], confirmed: false },
    }),
    refused("PATCH /api/invoices?id=1", 400, "VALIDATION_FAILED", /note/, { note: 1 }),
    refused("DELETE /api/invoices?nubmer=1&confirm=true", 400, "INVALID_QUERY", /Did you mean "number"/),
    refused("DELETE /api/invoices?id=1&confirm=yes", 400, "INVALID_QUERY", /confirm must be/),
    refused("DELETE /api/invoices?id=1&limit=1&confirm=true", 400, "INVALID_QUERY", /does not take "limit"/),
    ...["", "&conditions={}", "&id:nin="].map((rest) =>
      refused(`PATCH /api/invoices?confirm=true${rest}`, 400, "INVALID_QUERY", /give a filter/, { note: "x" })
    ),
    refused("PATCH /api/tags?name=a&confirm=true", 400, "VALIDATION_FAILED", /cannot be changed/, { name: "z" }),
    gives("PATCH /api/invoices?id:gt=8&confirm=true", { number: "same" }, { code: "UNIQUE_VIOLATION" }, 409),
    gives("DELETE /api/invoices?id:gt=8&confirm=true", undefined, { code: "FOREIGN_KEY_VIOLATION" }, 409),
  );
  assert.deepEqual(await dump(), before);
  await check(
    gives("PATCH /api/invoices?id:gt=8&lines.text=x&confirm=true", { note: "x" }, {
      data: { count: 3, ids: [9, 10, 11], confirmed: true },
    }),
    gives("GET /api/invoices/count?note=x", undefined, { data: 3 }),
    gives("DELETE /api/invoices/2/lines?confirm=true", undefined, { "data.ids": [2] }),
    gives("DELETE /api/invoices/99/lines?confirm=true", undefined, {}, 404),
  );
});

eachDatabase("a body holds its related rows, with a number of statements that does not grow", async (context) => {
  const { data, check } = await openShop(context);
  // A gap in the serials must not confuse which row is whose.
  await data(`DELETE /api/invoices/${(await data("POST /api/invoices", { number: "gone" })).id}`);
  const invoice = (n: number) => ({
    number: `n${n}`,
    receipt: {},
    tags: ["b", "a"],
    lines: [1, 2].map((i) => ({ text: `${n}.${i}`, notes: [{ text: `on ${n}.${i}` }] })),
  });
  assert.deepEqual(await data("POST /api/invoices", invoice(0)), {
    ...{ id: 2, number: "n0", note: "none", receipt: { invoiceId: 2 }, tags: [{ name: "a" }, { name: "b" }] },
    lines: [1, 2].map((id) => ({ id, invoiceId: 2, text: `0.${id}`, parentId: null })),
  });
  const few = await context.watch(() => data("POST /api/invoices", [1, 2].map(invoice)));
  const many = await context.watch(() => data("POST /api/invoices", [3, 4, 5, 6, 7, 8].map(invoice)));
  assert.equal(many.statements.length, few.statements.length);
  if (context.name === "d1") assert.equal(many.roundTrips, 1);
  for (const { number, lines } of await data("GET /api/invoices?include=lines.notes")) {
    const texts = lines.map((
      line: { text: string; notes: { text: string }[] },
    ) => [line.text, line.notes.map(({ text }) => text)]);
    assert.deepEqual(texts, [1, 2].map((i) => [`${number.slice(1)}.${i}`, [`on ${number.slice(1)}.${i}`]]));
  }
  await check(
    gives("PATCH /api/invoices/2", { tags: ["c", "a"] }, { "data.tags.*.name": ["a", "c"] }),
    gives("PATCH /api/invoices/2", { tags: [], note: "bare" }, { "data.tags": [], "data.note": "bare" }),
    gives("GET /api/invoices/3/tags/count", undefined, { data: 2 }),
    gives("PATCH /api/invoices/99", { tags: ["a"] }, {}, 404),
    refused("PATCH /api/invoices/2", 400, "VALIDATION_FAILED", /^lines: These rows can be given on create only/, {
      lines: [],
    }),
    refused("POST /api/lines", 400, "VALIDATION_FAILED", /^invoice: This relation is not writable/, {
      text: "a",
      invoiceId: 2,
      invoice: {},
    }),
    gives("POST /api/invoices", { number: "x", lines: [{ text: "a" }, { text: "b", notes: [{}] }] }, {
      "errors.*.path": ["lines.1.notes.0.text"],
    }, 400),
    gives("POST /api/invoices", { number: "x", lines: {} }, { "errors.*.path": ["lines"] }, 400),
    gives("POST /api/invoices", { number: "x", tags: ["a", "none"] }, { "errors.*.path": ["tags.1.tag"] }, 409),
  );
  const Line = model("Line", shop.Line.entries, { operations: { create: false } });
  await context.open({ ...shop, Line }).check(
    refused("POST /api/invoices", 405, "METHOD_DISABLED", /Line/, { number: "x", lines: [{ text: "a" }] }),
  );
});

eachDatabase("a batch is all or nothing, and names the request that failed", async (context) => {
  const { check, dump, data } = await openShop(context, { limits: { batchRequests: 5 } });
  await data("POST /api/invoices", { number: "1" });
  const before = await dump();
  const good = [{ method: "PATCH", path: "/invoices/1", body: { note: "x" } }, {
    method: "put",
    path: "/api/invoices/1/tags/a",
  }];
  const failing = (request: object, status: number, code: string, paths: string[]) =>
    gives("POST /api/batch", { requests: [...good, request, { method: "DELETE", path: "/tags/c" }] }, {
      code,
      "errors.*.path": paths,
    }, status);
  await check(
    failing({ method: "POST", path: "/invoices", body: { number: "1" } }, 409, "UNIQUE_VIOLATION", [
      "requests.2.body.number",
    ]),
    failing({ method: "POST", path: "/lines", body: { text: "a", invoiceId: 9 } }, 409, "FOREIGN_KEY_VIOLATION", [
      "requests.2.body.invoiceId",
    ]),
    failing({ method: "POST", path: "/invoices", body: {} }, 400, "VALIDATION_FAILED", ["requests.2.body.number"]),
    ...["GET", "DELETE", "PATCH"].map((method) =>
      failing({ method, path: "/invoices/9", body: {} }, 404, "DOCUMENT_NOT_FOUND", ["requests.2"])
    ),
    failing({ method: "DELETE", path: "/tags/b", headers: { "If-Match": '"old"' } }, 412, "PRECONDITION_FAILED", [
      "requests.2",
    ]),
    failing({ method: "GET", path: "/nothing" }, 404, "ROUTE_NOT_FOUND", ["requests.2"]),
    failing({ method: "PUT", path: "/invoices" }, 405, "METHOD_NOT_ALLOWED", ["requests.2"]),
    failing({ method: "POST", path: "/batch", body: { requests: [] } }, 400, "BAD_REQUEST", ["requests.2"]),
    failing({ method: "GET", path: "/invoices?include=lines" }, 400, "BAD_REQUEST", ["requests.2"]),
    failing({ method: "GET", path: "invoices" }, 400, "VALIDATION_FAILED", ["requests.2.path"]),
    refused("POST /api/batch", 400, "QUERY_LIMIT_EXCEEDED", /batchRequests/, { requests: Array(6).fill(good[0]) }),
  );
  assert.deepEqual(await dump(), before);

  const requests = [...good, { method: "POST", path: "/invoices/1/lines", body: { text: "a" } }, {
    method: "GET",
    path: "/invoices/count?note=x",
  }];
  const { roundTrips } = await context.watch(() =>
    check(
      gives("POST /api/batch", { requests }, {
        "data.*.status": [200, 200, 201, 200],
        "data.1.data": { name: "a" },
        "data.3.data": 1,
      }),
    )
  );
  if (context.name === "d1") assert.equal(roundTrips, 1);
  await context.open(shop, { batch: false }).check(gives("POST /api/batch", { requests }, {}, 404));
});

eachDatabase("api.batch is all or nothing", async (context) => {
  const { api, dump } = await openShop(context);
  const before = await dump();
  await assert.rejects(api.batch((b) => [b.Tag.delete("a"), b.Tag.create({ name: "b" })]), {
    code: "UNIQUE_VIOLATION",
    message: /^1: /,
  });
  await assert.rejects(api.batch((b) => [b.Tag.delete("a"), b.Tag.create({} as never)]), ValidationError);
  assert.deepEqual(await dump(), before);
  const results = await api.batch((
    b,
  ) => [b.Tag.delete("a"), b.Invoice.create({ number: "1" }), b.Invoice.update({ number: "1" }, { note: "x" })]);
  assert.deepEqual(results, [{ deleted: 1 }, { id: 1, number: "1", note: "none" }, { id: 1, number: "1", note: "x" }]);
  if (IN_WORKERD.includes(context.name)) {
    await assert.rejects(
      api.transaction(() => Promise.resolve()),
      /This database has no interactive transactions; use api\.batch/,
    );
  }
});

eachDatabase("api.transaction holds for every handle, and nests", async (context) => {
  const { api, data } = await openShop(context);
  const undo = new Error("undo");
  await assert.rejects(
    api.transaction(async ({ models, db }) => {
      await models.Tag.delete("a");
      await db.deleteFrom("Tag").where("name", "=", "b").execute();
      assert.equal(await api.models.Tag.count(), 1);
      throw undo;
    }),
    undo,
  );
  const kept = await api.transaction(async ({ models }) => {
    await models.Tag.create({ name: "d" });
    await assert.rejects(models.Tag.create({ name: "d" }), { status: 409 });
    await assert.rejects(
      api.transaction(() => models.Tag.create({ name: "e" }).then(() => Promise.reject(undo))),
      undo,
    );
    await api.db.transaction().execute((inner) => inner.insertInto("Tag").values({ name: "f" }).execute());
    return "kept";
  });
  assert.deepEqual([kept, await data("GET /api/tags/distinct/name")], ["kept", ["a", "b", "c", "d", "f"]]);
}, INTERACTIVE_WITH_SQL);

eachDatabase("an upsert creates or changes, under both rules", async ({ open, watch, name }) => {
  const Pref = model("Pref", {
    id: serial(),
    key: v.pipe(v.string(), unique()),
    value: v.optional(v.string(), "default"),
    other: v.optional(v.string(), "default"),
    ownerId: integer,
    updatedAt: updatedAt(),
  }, {
    bulk: true,
    access: {
      read: true,
      create: ({ user }) => ({ ownerId: user.id }),
      update: ({ user }) => user.id < 3 && { ownerId: user.id },
    },
  });
  const { as, api } = open({ Pref }, { auth });
  const request = "POST /api/prefs?api:upsert=key";
  await as({ id: 1 }).check(
    gives(request, { key: "a", other: "kept", ownerId: 1 }, { "data.id": 1 }, 201),
    gives(request, { key: "a", value: "new", ownerId: 1 }, { "data.id": 1, "data.value": "new", "data.other": "kept" }),
    gives(request, ["b", "a"].map((key) => ({ key, value: key, ownerId: 1 })), {
      "data.*.value": ["b", "a"],
      "data.1.id": 1,
    }),
    refused(request, 400, "VALIDATION_FAILED", /^1: An earlier row/, ["c", "c"].map((key) => ({ key, ownerId: 1 }))),
    refused(request, 400, "VALIDATION_FAILED", /^1: Every row/, [{ key: "c", ownerId: 1 }, {
      key: "d",
      value: "x",
      ownerId: 1,
    }]),
    refused("POST /api/prefs?api:upsert=value", 400, "INVALID_QUERY", /neither/, { key: "a", ownerId: 1 }),
    refused("POST /api/prefs?api:upsert", 400, "VALIDATION_FAILED", /needs a value for id/, {
      id: 1,
      key: "a",
      ownerId: 1,
    }),
    gives(request, { key: "a", ownerId: 2 }, {}, 403),
  );
  await as({ id: 2 }).check(
    gives(request, ["z", "a"].map((key) => ({ key, ownerId: 2 })), { code: "UNIQUE_VIOLATION" }, 409),
  );
  await as({ id: 2 }).check(gives(request, { key: "a", ownerId: 2 }, { code: "UNIQUE_VIOLATION" }, 409));
  await as({ id: 3 }).check(gives(request, { key: "z", ownerId: 3 }, {}, 403));
  assert.deepEqual((await api.models.Pref.findAll()).map(({ key, ownerId }) => key + ownerId), ["a1", "b1"]);

  const { roundTrips } = await watch(async () =>
    assert.equal((await api.models.Pref.upsert({ id: 1, key: "c", ownerId: 5 })).value, "a")
  );
  if (name === "d1") assert.equal(roundTrips, 1);
  const Fixed = model("Pref", Pref.entries, { operations: { patch: false } });
  await open({ Fixed }).check(gives(request, { key: "c", ownerId: 1 }, { code: "METHOD_DISABLED" }, 405));
});

eachDatabase("increments, pushes and pulls keep to the field's bounds", async ({ open }) => {
  const Stock = model("Stock", {
    id: serial(),
    count: v.optional(v.pipe(integer, v.minValue(0), v.maxValue(10)), 5),
    price: v.optional(decimal(4, 2), 0.1),
    big: v.nullable(v.bigint()),
    ratio: v.nullable(v.number()),
    even: v.optional(v.pipe(integer, v.multipleOf(2)), 0),
    tags: v.nullable(json(v.pipe(v.array(v.pipe(v.string(), v.trim())), v.maxLength(4)))),
    points: v.optional(v.array(v.object({ x: v.number(), on: v.boolean() })), []),
    free: v.nullable(json()),
    name: v.optional(v.string()),
  }, { bulk: true });
  const { check, api } = open({ Stock });
  await api.models.Stock.createMany([{}, { count: 10 }]);
  const changes = (field: string, value: unknown, result: unknown) =>
    gives("PATCH /api/stocks/1", { [field]: value }, { [`data.${field}`]: result });
  const fails = (field: string, value: unknown, why: RegExp) =>
    refused("PATCH /api/stocks/1", 400, "VALIDATION_FAILED", why, { name: "lost", [field]: value });
  const [p, q] = [{ x: 0.1 + 0.2, on: true }, { x: 1e21, on: false }];
  await check(
    changes("count", { $inc: -5 }, 0),
    fails("count", { $inc: -1 }, /^count: The result would be outside/),
    fails("count", { $inc: 11 }, /bounds/),
    fails("count", { $inc: 0.5 }, /integer/),
    fails("count", { $push: [1] }, /takes a value, or \$inc/),
    changes("price", { $inc: 0.2 }, 0.3),
    gives("GET /api/stocks/count?price=0.3", undefined, { data: 1 }),
    fails("price", { $inc: 99.7 }, /bounds/),
    changes("big", { $inc: "9223372036854775806" }, "9223372036854775806"),
    changes("big", { $inc: 1 }, "9223372036854775807"),
    fails("big", { $inc: 1 }, /bounds|too large/),
    changes("ratio", { $inc: 0.1 }, 0.1),
    fails("even", { $inc: 1 }, /multiple_of step needs the whole value/),
    fails("name", { $inc: 1 }, /takes a value$/),
    changes("tags", { $push: [" a ", '"]'] }, ["a", '"]']),
    changes("tags", { $push: ["b", "a"] }, ["a", '"]', "b", "a"]),
    fails("tags", { $push: ["e"] }, /bounds/),
    fails("tags", { $push: [1] }, /string/),
    fails("tags", { $push: "a" }, /takes a list/),
    changes("tags", { $pull: ["a", "none"] }, ['"]', "b"]),
    changes("tags", { $pull: ['"]', "b"] }, []),
    changes("points", { $push: [p, q] }, [p, q]),
    changes("points", { $pull: [{ on: false, x: 1e21 }] }, [p]),
    changes("free", { $inc: 1 }, { $inc: 1 }),
    refused("PUT /api/stocks/1", 400, "VALIDATION_FAILED", /^count/, { count: { $inc: 1 } }),
    refused("PATCH /api/stocks?id:gt=0&confirm=true", 400, "VALIDATION_FAILED", /bounds/, { count: { $inc: 1 } }),
    gives("GET /api/stocks", undefined, { "data.*.count": [0, 10], "data.0.name": null }),
  );
  assert.equal((await api.models.Stock.update(1, { big: { $inc: -7n } }))?.big, 9223372036854775800n);
});

eachDatabase(
  "a failure at any statement of a nested write or a batch leaves the database as it was",
  async (context) => {
    const { send, dump, data } = await openShop(context);
    await data("POST /api/invoices", { number: "1", tags: ["c"] });
    const nested = { number: "2", receipt: {}, tags: ["a", "b"], lines: [{ text: "x", notes: [{ text: "y" }] }] };
    const requests = [
      { method: "PATCH", path: "/invoices/1", body: { note: "x", tags: ["a"] } },
      { method: "POST", path: "/invoices", body: { number: "3", lines: [{ text: "z" }] } },
      { method: "DELETE", path: "/tags?name=c&confirm=true" },
    ];
    for (const [request, body] of [["POST /api/invoices", nested], ["POST /api/batch", { requests }]] as const) {
      const before = await dump();
      let failAt = 0;
      for (;; failAt++) {
        const { status } = await context.failing(failAt, () => send(request, body));
        if (status < 300) break;
        assert.equal(status, 500);
        assert.match(String(context.logged.pop()), /injected/);
        assert.deepEqual(await dump(), before, `statement ${failAt}`);
      }
      // The memory store has steps, and no statements around them.
      assert.ok(failAt >= (context.hasSql ? 9 : 4), `only ${failAt} statements ran`);
      assert.notDeepEqual(await dump(), before);
    }
  },
);

eachDatabase("a bulk delete counts the rows that match, though a cascade takes some first", async ({ open }) => {
  const Node = model("Node", { id: serial(), parentId: v.nullable(v.pipe(v.number(), v.integer())) }, {
    relations: { parent: belongsTo("Node", "parentId", { onDelete: "cascade" }) },
    bulk: true,
  });
  const { api, data } = open({ Node });
  await api.models.Node.createMany([{ parentId: null }, { parentId: 1 }, { parentId: 2 }, { parentId: 3 }]);
  assert.deepEqual(await data("DELETE /api/nodes?id:lt=4&confirm=true"), { count: 3, ids: [1, 2, 3], confirmed: true });
  assert.equal(await api.models.Node.count(), 0);
});
