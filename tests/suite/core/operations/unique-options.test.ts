import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { createApi, immutable, model, readOnly, sequence, serial, timestamp, unique } from "restmill";
import { memory } from "restmill/memory";
import type { Case } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const deletedAt = v.pipe(v.nullable(timestamp()), readOnly());
const gives = (request: string, body: unknown, status: number, expect?: Case["expect"]): Case => ({
  request,
  body,
  status,
  expect,
});
const clash = (request: string, body: unknown, ...paths: string[]): Case =>
  gives(request, body, 409, { code: "UNIQUE_VIOLATION", "errors.*.path": paths });

for (const hooks of [undefined, { write: { before() {} } }]) {
  const how = hooks ? ", with hooks" : "";

  eachDatabase(`ignoreCase folds ASCII letters only${how}`, async ({ open }) => {
    const User = model("User", {
      id: serial(),
      email: v.pipe(v.nullable(v.string()), unique({ ignoreCase: true })),
      handle: v.pipe(v.nullable(v.string()), unique({ ignoreCase: true }), immutable()),
      number: sequence(),
    }, { hooks, bulk: true });
    const upsert = "POST /api/users?api:upsert=email";
    await open({ User }).check(
      gives("POST /api/users", [{ email: "Ann@x", handle: "Ann" }, { email: "é@x" }, { email: "É@x" }, {}, {}], 201),
      clash("POST /api/users", { email: "ann@X" }, "email"),
      clash("POST /api/users", { email: "Ann@x" }, "email"),
      clash("PATCH /api/users/2", { email: "ANN@x" }, "email"),
      gives("PATCH /api/users/1", { email: "ANN@x" }, 200),
      gives(upsert, { email: "ann@x" }, 200, { "data.id": 1, "data.email": "ann@x" }),
      gives(upsert, [{ email: "aNN@x" }, { email: "bob@x" }], 200, { "data.*.number": [1, 6] }),
      gives(upsert, [{ email: "cy@x" }, { email: "CY@x" }], 400, { "errors.0.path": "1" }),
      gives(upsert, { email: "ANN@X", handle: "other" }, 400, { "errors.0.path": "handle" }),
      gives("POST /api/users?api:upsert=handle", { handle: "ANN" }, 200, { "data.id": 1, "data.handle": "Ann" }),
    );
  });

  eachDatabase(`ignoreDeleted frees the values of several fields, and a restore may clash${how}`, async ({ open }) => {
    const Tag = model("Tag", {
      id: serial(),
      orgId: integer,
      name: v.string(),
      code: v.pipe(v.nullable(v.string()), unique({ ignoreDeleted: true })),
      deletedAt,
    }, {
      hooks,
      softDelete: "deletedAt",
      unique: [{ fields: ["orgId", "name"], ignoreCase: true, ignoreDeleted: true }],
    });
    const upsert = "POST /api/tags?api:upsert=name,orgId";
    await open({ Tag }).check(
      gives("POST /api/tags", { orgId: 1, name: "Bug", code: "b" }, 201),
      gives("POST /api/tags", { orgId: 2, name: "bug", code: "B" }, 201),
      clash("POST /api/tags", { orgId: 1, name: "BUG" }, "orgId", "name"),
      clash("POST /api/tags", { orgId: 3, name: "x", code: "b" }, "code"),
      gives("DELETE /api/tags/1", undefined, 200),
      gives(upsert, { orgId: 1, name: "bug" }, 201, { "data.code": null }),
      gives(upsert, { orgId: 1, name: "BUG" }, 200, { "data.code": null }),
      clash("POST /api/tags/1/restore", undefined, "orgId", "name"),
      gives("POST /api/tags?api:upsert=code", { orgId: 3, name: "x", code: "b" }, 201),
      gives("GET /api/tags", undefined, 200, { "data.*.name": ["bug", "BUG", "x"] }),
    );
  });
}

eachDatabase("of racing upserts that differ at most in case, one creates the row", async ({ open }) => {
  const User = model("User", { id: serial(), email: v.pipe(v.string(), unique({ ignoreCase: true })) });
  const { api, send } = open({ User });
  await api.models.User.count();
  for (let round = 0; round < 10; round++) {
    const emails = ["a", "a", "A", "a", "A", "a"].map((letter) => letter + round);
    const answers = await Promise.all(emails.map((email) => send("POST /api/users?api:upsert=email", { email })));
    assert.deepEqual(answers.map(({ status }) => status).sort(), [200, 200, 200, 200, 200, 201]);
  }
});

test("options of unique() that could have no effect are refused at the start", () => {
  const start = (field: v.GenericSchema, options = {}) => () =>
    createApi({ database: memory(), models: { A: model("A", { id: serial(), field, deletedAt }, options) } });
  assert.throws(start(v.pipe(integer, unique({ ignoreCase: true }))), /A.field: ignoreCase is for text/);
  const ignoring = v.pipe(v.string(), unique({ ignoreDeleted: true }));
  assert.throws(start(ignoring), /A.field: ignoreDeleted needs the model's softDelete/);
  assert.throws(start(ignoring, { softDelete: "deletedAt", publicId: "field" }), /remove ignoreDeleted/);
  // @ts-expect-error: There is no such option.
  assert.throws(start(v.pipe(v.string(), unique({ ignorCase: true }))), /unknown option "ignorCase"/);
  assert.throws(
    start(v.string(), { unique: [{ fields: ["field"], nocase: true }] }),
    /A unique: unknown option "nocase"/,
  );
});
