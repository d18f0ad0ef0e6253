// deno-lint-ignore-file no-explicit-any -- these tests pass what the types forbid
import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import * as restmill from "restmill";
import { d1 } from "restmill/d1";

const { belongsTo, column, decimal, hasMany, hasOne, json, manyToMany, primary, readOnly, serial } = restmill;
const { serverOnly, timestamp, unique, writeOnly } = restmill;
const createApi = restmill.createApi as any;
const model = restmill.model as any;

const id = serial();
const integer = v.pipe(v.number(), v.integer());
const text = v.string();
const database = d1("DB");
const B = model("B", { id, name: text, hidden: v.pipe(v.nullable(text), serverOnly()) });

const WRONG_MODELS: [entries: object, options: object, message: RegExp][] = [
  [{ name: text }, {}, /^A: it has no key; add id: serial\(\)/],
  [{ id: serial }, {}, /^A\.id: expected a Valibot schema, not a function; call it/],
  [{ id, x: v.any() }, {}, /^A\.x: no column type fits v\.any\(\); wrap it in json\(\)/],
  [{ id, x: v.union([text, integer]) }, {}, /^A\.x: no column type/],
  [v.object({ id }), {}, /^A: model\(\) takes the fields themselves/],
  [{ id: v.pipe(v.nullable(text), primary()) }, {}, /^A\.id: a key cannot be null/],
  [{ id, x: v.pipe(text, primary()) }, {}, /^A\.id: serial\(\) must be the whole key/],
  [{ id: v.pipe(id, serverOnly()) }, {}, /^A\.id: callers address rows by their key/],
  [{ id, x: v.pipe(text, readOnly(), writeOnly()) }, {}, /^A\.x: it is both readOnly\(\) and writeOnly\(\)/],
  [{ id, x: v.pipe(text, serverOnly()) }, {}, /^A\.x: it is required, but callers cannot write it; give it a default/],
  [{ id, x: text, X: text }, {}, /^A\.X: its column is also that of x/],
  [{ id, x: v.pipe(text, column("é".repeat(32))) }, {}, /^A\.x: a name in SQL has at most 63 bytes/],
  [{ id, x: v.pipe(json(), unique()) }, {}, /^A\.x: JSON cannot be indexed/],
  [{ id, x: v.object({ a: v.array(v.pipe(text, serverOnly())) }) }, {}, /^A\.x: a policy or index within JSON/],
  [{ id, x: json(v.nullable(v.record(text, timestamp()))) }, {}, /^A\.x: JSON cannot hold a v\.date\(\)/],
  [{ id, x: v.pipe(text, v.isoDateTime(), v.toDate()) }, {}, /^A\.x: .*server's zone; use timestamp\(\)/],
  [{ id, x: v.pipe(decimal(20, 2), v.maxValue("100")) }, {}, /^A\.x: .*compare as text/],
  [{ id, x: decimal(2, 3) }, {}, /^A\.x: decimal\(precision, scale\)/],
  [{ id, x: timestamp({ storedAs: "DD.MM.YYYY" as any }) }, {}, /^A\.x: storedAs must be/],
  [{ id, x: v.optional(v.pipe(text, v.minLength(2)), "a") }, {}, /^A\.x: its default fails its own schema/],
  [{ id }, { tabel: "a" }, /^A: unknown option "tabel"\. Did you mean "table"\?/],
  [{ id }, { access: { raed: true } }, /^A access: unknown option "raed"\. Did you mean "read"/],
  [{ id }, { access: { read: "admin" } }, /^A access: read must be true, false, a filter/],
  [{ id }, { access: { read: { nope: 1 } } }, /^A access\.read: A has no field "nope"/],
  [{ id }, { access: { read: { id: null } } }, /^A access\.read: .*use is_null/],
  [{ id }, { access: { fields: { id: { read: false } } } }, /^A access\.fields\.id: it names the row/],
  [{ id, x: text }, { access: { fields: { x: { read: () => true } } }, defaultSort: "x" }, /^A defaultSort: /],
  [{ id }, { defaultScopes: ["live"] }, /^A: there is no scope "live"/],
  [{ id }, { operations: { list: { scopes: [{ name: "live" }] } } }, /^A: there is no scope "live"/],
  [{ id }, { set: { create: { owner: () => 1 } } }, /^A set\.create: unknown option "owner"/],
  [{ id, x: text }, { set: { update: { x: () => "a" } } }, /^A\.x: it is required, but callers cannot write it/],
  [{ id, gone: v.nullable(timestamp()) }, { softDelete: "gone" }, /^A\.gone: for softDelete, declare it as/],
  [{ id }, { hooks: { create: { pre() {} } } }, /^A hooks\.create: unknown option "pre"/],
  [
    { id },
    { hooks: { write: { after() {} } } },
    /^A hooks\.write: this database has no transaction .* before, .* respond, .* committed/,
  ],
  [
    { id, aId: integer },
    { middleware() {}, relations: { parent: belongsTo("A", "aId") } },
    /^A\.parent: it reads A without running that model's middleware and guards; give A an access\.read rule/,
  ],
  [{ id }, { table: "b" }, /^B: its table is also that of A/],
  [{ id }, { path: "bs" }, /^B: its path \/api\/bs is also that of A/],
  [{ id }, { path: "bs/1" }, /^A: its path \/api\/bs\/1 lies within that of B/],
  [
    { id },
    { path: "docs" },
    /^A: its path \/api\/docs is also that of a built-in route; give another with the path option/,
  ],
  [{ id }, { path: ":x" }, /^A: path must be a path/],
  [{ id, name: text }, { unique: ["name"] }, /^A: unique must be a list of lists/],
  [{ id, name: text }, { indexes: [["nmae"]] }, /^A indexes: A has no field "nmae"\. Did you mean "name"\?/],
  [{ id }, { allowedFields: ["id"] }, /^A\.id: it is readOnly/],
  [{ id }, { operations: { destroy: false } }, /^A operations: unknown option "destroy"/],
  [{ id }, { limits: { pageSize: 5000 } }, /^A limits: pageSize must be from 1 to maxPageSize/],
  [{ id }, { filterable: ["nope"] }, /^A filterable: callers see no field or relation "nope"/],
  [{ id, x: v.pipe(text, writeOnly()) }, { defaultSort: "-x" }, /^A defaultSort: use fields that callers see/],
  [{ id, x: text }, { publicId: "x" }, /^A\.x: a public id must be unique; add unique\(\)/],
  [{ id, bId: integer }, { relations: { b: belongsTo("C", "bId") } }, /^A\.b: there is no model "C"; add it/],
  [
    { id, bId: integer },
    { relations: { b: belongsTo("B", "bID") } },
    /^A\.b: A has no field "bID"\. Did you mean "bId"/,
  ],
  [
    { id, bId: v.number() },
    { relations: { b: belongsTo("B", "bId") } },
    /^A\.b: A\.bId is number but B\.id is integer; use v\.pipe/,
  ],
  [{ id, bId: integer }, { relations: { id: belongsTo("B", "bId") } }, /^A\.id: this is both a field and a relation/],
  [
    { id, bId: integer },
    { relations: { b: belongsTo("B", "bId", { onDelete: "set null" }) } },
    /^A\.b: .* needs a nullable/,
  ],
  [
    { id, b: text },
    { relations: { x: belongsTo("B", "b", { references: "name" }) } },
    /^A\.x: B's name must be unique/,
  ],
  [{ id, aId: integer }, { relations: { x: hasOne("A", "aId") } }, /^A\.x: several rows of A could match/],
  [{ id }, { relations: { bs: manyToMany("B", { through: "B" }) } }, /A\.bs: which field of B refers to A\?/],
  [{ id }, { relations: { bs: "B" } }, /^A\.bs: use belongsTo\(\)/],
  [
    { id, aId: integer },
    { relations: { as: hasMany("A", "aId") }, flatten: { x: { path: "as.id", where: { nothing: 1 } } } },
    /^A flatten\.x: A has no field "nothing"/,
  ],
  [
    { id, bId: integer },
    { relations: { b: belongsTo("B", "bId") }, flatten: { x: "b.hidden" } },
    /callers may not see B\.hidden/,
  ],
];

test("a wrong model throws from createApi, naming the model, the field and the mend", () => {
  for (const [entries, options, message] of WRONG_MODELS) {
    const A = model("A", entries, options);
    assert.throws(() => createApi({ database, models: { A, B } }), { name: "TypeError", message });
  }
});

test("a wrong option throws from createApi", () => {
  const wrong: [unknown, RegExp][] = [
    [undefined, /expected an object/],
    [{ models: { B } }, /database is missing/],
    [{ database: "./data", models: { B } }, /database must be what an entry point gives/],
    [{ database, models: [B] }, /models must be an object of models/],
    [{ database, models: { B: {} } }, /models\.B: expected a model/],
    [{ database, models: { B, again: B } }, /two models have this name/],
    [{ database, models: { B }, migrate: true }, /migrate must be "auto" or false, not true/],
    [{ database, models: { B }, basepath: "/v1" }, /Did you mean "basePath"/],
    [{ database, models: { B }, auth: {} }, /auth must be an object with an authenticate function/],
    [{ database, models: { B }, limits: { offset: -1 } }, /offset must be a whole number/],
  ];
  for (const [options, message] of wrong) assert.throws(() => createApi(options), { name: "TypeError", message });
});

test("all faults are told at once", () => {
  const models = { A: model("A", { x: text }), C: model("C", { id, y: v.any() }) };
  assert.throws(() => createApi({ database, models }), { message: /^2 faults:\n- A: .*\n- C\.y: / });
});

test("D1 says what it needs when it has no binding", async () => {
  const api = createApi({ database, models: { B } });
  await assert.rejects(api.models.B.count(), /api\.with\(\{ env \}\)/);
  await assert.rejects(api.with({ env: { Db: {} } }).models.B.count(), /no D1 binding "DB"\. Did you mean "Db"\?/);
});

test("isHttpError knows the error classes and nothing else", () => {
  const error = new restmill.NotFoundError("Gone fishing");
  assert.deepEqual([restmill.isHttpError(error), error.status, error.code], [true, 404, "DOCUMENT_NOT_FOUND"]);
  assert.ok(error instanceof restmill.HttpError);
  for (const other of [new Error("x"), { status: 404, code: "X" }, null]) {
    assert.equal(restmill.isHttpError(other), false);
  }
});
