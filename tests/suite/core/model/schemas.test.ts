import assert from "node:assert/strict";
import { test } from "node:test";
import { Hono } from "hono";
import * as v from "valibot";
import { bytes, createdAt, model, serial, serverOnly, timestamp, unique, uuid, writeOnly } from "restmill";
import { clientOf, refused } from "../../../support/client.ts";

const User = model("User", {
  id: serial(),
  name: v.pipe(v.string(), v.trim(), v.minLength(1)),
  active: v.optional(v.boolean(), true),
  born: v.nullable(timestamp()),
  score: v.optional(v.bigint()),
  password: v.pipe(v.string(), writeOnly()),
  passwordHash: v.pipe(v.nullable(v.string()), serverOnly()),
  createdAt: createdAt(),
});
const names = (schema: { entries: object }) => Object.keys(schema.entries).join(" ");

test("derived schemas hold the fields that their policies allow", () => {
  assert.equal(names(User.schema()), "id name active born score password passwordHash createdAt");
  assert.equal(names(User.inputSchema("create")), "name active born score password");
  assert.equal(names(User.inputSchema("update")), "name active born score password");
  assert.equal(names(User.outputSchema()), "id name active born score createdAt");
});

test("pick, omit and partial narrow a schema, and never widen it", () => {
  assert.equal(names(User.schema({ pick: (f) => [f.name, f.passwordHash, f.id], omit: ["id"] })), "name passwordHash");
  assert.equal(names(User.inputSchema("create", { pick: ["name", "passwordHash", "id"] })), "name");
  assert.equal(names(User.outputSchema({ pick: ["name", "password"] })), "name");
  assert.deepEqual(v.parse(User.schema({ partial: true }), {}), {});
  assert.equal(v.safeParse(User.inputSchema("update", { partial: false }), {}).success, false);
  assert.throws(() => User.schema({ pick: ["nmae" as "name"] }), /User has no field "nmae". Did you mean "name"\?/);
  assert.throws(() => User.inputSchema("patch" as "update"), /"create" or "update"/);
});

test("an input schema takes wire forms, gives defaults on create only, and strips the rest", () => {
  const sent = {
    id: 5,
    name: " a ",
    password: "p",
    passwordHash: "x",
    born: "2000-01-01T00:00:00Z",
    score: "9007199254740993",
  };
  assert.deepEqual(v.parse(User.inputSchema("create"), sent), {
    name: "a",
    active: true,
    born: new Date("2000-01-01T00:00:00Z"),
    score: 9007199254740993n,
    password: "p",
  });
  assert.deepEqual(v.parse(User.inputSchema("update"), { name: "b", passwordHash: "x" }), { name: "b" });
  for (const wrong of [[], { born: "2023-06-31T00:00:00Z" }, { name: "a\0" }, { name: null }]) {
    assert.equal(v.safeParse(User.inputSchema("update"), wrong).success, false);
    assert.ok("issues" in User.inputSchema("update")["~standard"].validate(wrong));
  }
  const extended = v.object({ ...User.inputSchema("create", { pick: ["name", "active"] }).entries, code: v.number() });
  assert.deepEqual(v.parse(extended, { name: " a", code: 1 }), { name: "a", active: true, code: 1 });
});

test("Valibot's own pick, omit and partial work on a derived schema", () => {
  assert.deepEqual(v.parse(v.pick(User.outputSchema(), ["id"]), { id: 1, name: "a" }), { id: 1 });
  assert.deepEqual(v.parse(v.omit(User.inputSchema("update"), ["name"]), { name: "a" }), {});
  assert.deepEqual(v.parse(v.partial(User.inputSchema("create")), {}), {});
});

test("toResponse gives what a route would, and runs no field's own steps again", () => {
  const at = new Date("2024-01-01T00:00:00Z");
  const row = {
    id: 1,
    name: " ",
    active: true,
    born: null,
    score: 5n,
    password: "p",
    passwordHash: "h",
    createdAt: at,
  };
  const wire = { id: 1, name: " ", active: true, born: null, score: "5", createdAt: "2024-01-01T00:00:00.000Z" };
  assert.deepEqual(User.toResponse(row), wire);
  assert.deepEqual(User.toResponseMany([row, row]), [wire, wire]);
  assert.deepEqual(v.parse(User.outputSchema(), row), wire);

  const File = model("File", { id: serial(), ref: v.pipe(uuid(), unique()), data: bytes() }, { publicId: "ref" });
  const file = { id: 1, ref: "9e107d9d-372b-4682-8bd8-1d3542a419d6", data: new Uint8Array([255]) };
  assert.deepEqual(File.toResponse(file), { ref: file.ref, data: "/w==" });
});

test("a schema with an async field is async", async () => {
  const name = v.pipeAsync(v.string(), v.checkAsync((text) => Promise.resolve(text !== "root")));
  const Account = model("Account", { id: serial(), name });
  assert.equal(Account.inputSchema("create").async, true);
  assert.equal((await v.safeParseAsync(Account.inputSchema("update"), { name: "root" })).success, false);
  assert.deepEqual(await v.parseAsync(Account.inputSchema("create"), { name: "ada" }), { name: "ada" });
  assert.deepEqual(Account.toResponse({ id: 1, name: "root" }), { id: 1, name: "root" });
});

test("validator checks a user's own Hono routes", async () => {
  const app = new Hono()
    .post("/create", User.validator("json", "create"), (c) => c.json(Object.keys(c.req.valid("json"))))
    .patch("/update", User.validator("json", "update"), async (c) => c.json([c.req.valid("json"), await c.req.json()]))
    .post(
      "/omit",
      User.validator("json", { omit: (f) => [f.password] }),
      (c) => c.json(Object.keys(c.req.valid("json"))),
    )
    .post(
      "/late",
      (c, next) => c.req.text().then(next),
      User.validator("json", "update"),
      (c) => c.json(c.req.valid("json")),
    )
    .get(
      "/query",
      User.validator("query", { pick: ["active", "name"], partial: true }),
      (c) => c.json(c.req.valid("query")),
    )
    .get("/users/:id", User.validator("param", { pick: ["id"] }), (c) => c.json(c.req.valid("param")))
    .post(
      "/hook",
      User.validator("json", "create", (result, c) => result.success ? undefined : c.json({ no: 1 }, 422)),
      (c) => c.json({}),
    );
  const { send, check, raw } = clientOf(app.fetch);
  const body = { id: 1, name: "a", password: "p", passwordHash: "x" };

  assert.deepEqual((await send("POST /create", body)).body, ["name", "active", "born", "score", "password"]);
  assert.deepEqual((await send("PATCH /update", { name: " a" })).body, [{ name: "a" }, { name: " a" }]);
  assert.deepEqual((await send("POST /omit", body)).body, ["name", "active", "born", "score"]);
  assert.deepEqual((await send("POST /late", { name: " a" })).body, { name: "a" });
  assert.deepEqual((await send("GET /query?active=false&name=007")).body, { name: "007", active: false });
  assert.deepEqual((await send("GET /users/12")).body, { id: 12 });
  assert.equal((await raw("/update", { method: "PATCH", body: "{}" })).status, 415);
  await check(
    { request: "POST /create", body: { name: "" }, status: 400, expect: { "errors.*.path": ["name", "password"] } },
    refused("PATCH /update", 400, "VALIDATION_FAILED", /array/, []),
    refused("GET /users/x", 400, "VALIDATION_FAILED", /^id: Expected an integer/),
    { request: "POST /hook", body: {}, status: 422, expect: { no: 1 } },
    { request: "POST /hook", body, status: 200 },
  );
});
