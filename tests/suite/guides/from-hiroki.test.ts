// Each row of docs/from-hiroki.md that needs no Mongoose. The expected values are those of Hiroki 3's reference.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import {
  BadRequestError,
  belongsTo,
  createApi,
  HttpError,
  isHttpError,
  json,
  model,
  NotFoundError,
  referencesMany,
  serial,
  timestamp,
} from "restmill";
import { memory } from "restmill/memory";
import { hiroki, type HirokiModelConfig } from "restmill/styles";
import { type Context, eachDatabase } from "../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const FIELDS = {
  id: serial(),
  name: v.string(),
  password: v.nullable(v.string()),
  role: v.optional(v.string(), "user"),
  age: v.nullable(integer),
  active: v.nullable(v.boolean()),
  born: v.nullable(timestamp()),
  tags: v.optional(v.array(v.string()), () => []),
  address: v.nullable(
    v.object({ city: v.string(), zip: v.optional(v.number()), geo: v.optional(v.object({ lat: v.number() })) }),
  ),
  extra: v.nullable(json()),
};

async function start({ open }: Context, config: HirokiModelConfig = {}, options = {}) {
  const User = model("User", FIELDS, hiroki.modelOptions(config) as object);
  const opened = open({ User }, { style: hiroki, ...options });
  await opened.api.models.User.createMany([
    { name: "Alice", age: 30, tags: ["a", "b"], address: { city: "Oslo", zip: 150 }, extra: { kept: 1 } },
    { name: "bob", age: 17, tags: ["b"], active: true, born: new Date("2007-05-01T12:00:00Z") },
    { name: "Cy", role: "admin" },
  ]);
  const run = (method: string, path: string, body?: unknown) =>
    opened.api.process(`/api/users${path}`, { method, body });
  async function ids(query: string | object) {
    const result = await run(
      "GET",
      `?${typeof query === "string" ? query : new URLSearchParams({ conditions: JSON.stringify(query) })}`,
    );
    return result.data?.map(({ id }) => id) ?? result.status;
  }
  return { ...opened, run, ids, stored: (id: number) => opened.api.models.User.findOne(id) };
}

eachDatabase("from Hiroki: conditions mean what they do in MongoDB", async (context) => {
  const { ids } = await start(context);
  const cases: [string | object, number[] | number][] = [
    [{ tags: "a" }, [1]],
    [{ tags: { $ne: "a" } }, [2, 3]],
    [{ tags: { $in: ["a", "x"] } }, [1]],
    [{ tags: { $nin: ["a"], $eq: "b" } }, [2]],
    [{ tags: { $all: ["b", "a"] } }, [1]],
    [{ $or: [{ tags: "a" }, { role: "admin" }] }, [1, 3]],
    [{ $nor: [{ tags: "a" }, { age: "17" }] }, [3]],
    [{ age: { $not: { $gt: 20 } } }, [2, 3]],
    [{ tags: { $not: { $ne: "a" } } }, [1]],
    [{ "address.city": "Oslo" }, [1]],
    [{ "address.zip": { $gte: "150" } }, [1]],
    [{ age: { $exists: false } }, [3]],
    [{ "address.zip": { $exists: 1 } }, [1]],
    [{ name: { $regex: "^B", $options: "i" } }, [2]],
    [{ name: { $regex: "^B" } }, []],
    [{ age: { $in: ["30", 17] }, active: "true" }, [2]],
    [{ born: { $gte: "2007-05-01" } }, [2]],
    [{ age: "3x" }, 400],
    [{ name: { $regex: "b", $options: "x" } }, 400],
    [{ name: { $options: "i" } }, 400],
    [{ age: { $exists: "perhaps" } }, 400],
    [{ age: {} }, 400],
    [{ tags: ["b"] }, 400],
    [{ tags: { $size: 1 } }, 400],
    [{ $where: "true" }, 400],
    [{ nothing: 1 }, 400],
    ['conditions={"age":1e999}', 400],
    ["where[tags]=a", [1]],
    ["conditions[tags]=b", [1, 2]],
    ["where[tags][$in]=a,x", [1]],
    ["where[tags][$ne]=a&where[tags][$nin]=b,x", [3]],
    ["where[$or][0][tags][$ne]=b&where[$or][1][age]=30", [1, 3]],
    ["where[age][$exists]=true", [1, 2]],
    ["where[name][$options]=i&where[name][$regex]=^B", [2]],
    ["where[role][$in]=admin,user&where[age][$gt]=18", [1]],
    ["sort=-role,name&limit=2&skip=1", [2, 3]],
    ["where[nothing]=1", 400],
    ["count=2", 400],
  ];
  for (const [query, expected] of cases) assert.deepEqual(await ids(query), expected, JSON.stringify(query));
});

eachDatabase("from Hiroki: a body's text is cast, and a dotted path changes one member", async (context) => {
  const { run } = await start(context);
  const made = await run("POST", "", {
    name: "7",
    age: "41",
    active: "false",
    born: "1985-02-03",
    "address.city": "1",
    "address.zip": "2",
  });
  const { name, age, active, born, address } = made.data;
  assert.deepEqual([name, age, active, born, address], ["7", 41, false, "1985-02-03T00:00:00.000Z", {
    city: "1",
    zip: 2,
  }]);

  const { data } = await run("PUT", "/1", { "address.city": "Rome", "address.geo.lat": "1.5", "extra.added": "2" });
  assert.deepEqual([data.address, data.extra], [{ city: "Rome", zip: 150, geo: { lat: 1.5 } }, {
    kept: 1,
    added: "2",
  }]);
  for (
    const body of [
      { "address.street": "a" },
      { "address.geo": { lat: 1 } },
      { "address.city": "a", address: null },
      { "extra.a": 1, "extra.a.b": 2 },
      { "extra.__proto__.a": 1 },
      { "tags.0": "a" },
      { age: "1.5" },
      { age: "" },
      { name: 7 },
      { nothing: 1 },
    ]
  ) assert.equal((await run("PUT", "/1", body)).status, 400, JSON.stringify(body));
  assert.deepEqual((await run("GET", "/1")).data, data);
});

eachDatabase("from Hiroki: populate replaces an id, or a list of them, in place", async ({ open }) => {
  const Author = model("Author", { id: serial(), name: v.string() });
  const Book = model("Book", { id: serial(), author: integer, editors: v.array(integer) }, {
    relations: { author: belongsTo("Author", "author"), editors: referencesMany("Author", "editors") },
  });
  const { api, send } = open({ Author, Book }, { style: hiroki.with({ envelope: false }) });
  const [ann, bob] = await api.models.Author.createMany([{ name: "Ann" }, { name: "Bob" }]);
  const book = { id: 1, author: 1, editors: [2, 1] };
  const cases: [string, unknown, number, unknown][] = [
    ["POST /api/books", { author: "1", editors: ["2", 1] }, 200, book],
    ["GET /api/books/1?populate=author editors", undefined, 200, { id: 1, author: ann, editors: [bob, ann] }],
    ['GET /api/books?conditions={"editors":"2","author":"1"}', undefined, 200, [book]],
    ['GET /api/books/1?populate={"path":"author","select":"name"}', undefined, 200, { ...book, author: ann }],
    ['GET /api/books/1?populate={"path":"author","select":"-name"}', undefined, 200, { ...book, author: { id: 1 } }],
  ];
  for (const [request, body, status, expected] of cases) {
    const answer = await send(request, body);
    assert.deepEqual([answer.status, JSON.parse(answer.text)], [status, expected], request);
  }
  assert.equal((await api.process('/api/books?populate={"path":"author","match":{}}')).status, 400);
});

eachDatabase("from Hiroki: without the envelope, process too gives the bare result", async (context) => {
  const { run } = await start(context, {}, { style: hiroki.with({ envelope: false }) });
  assert.deepEqual(await run("GET", "?select=name&limit=1"), [{ id: 1, name: "Alice" }]);
  assert.equal(await run("GET", "?count=true&where[age]=1"), 0);
  assert.equal("role" in await run("GET", "/1?select=-role"), false);
  const { status, error } = await run("GET", "/9");
  assert.deepEqual([status, error], [404, "There is no User 9"]);
});

eachDatabase("from Hiroki: what a before hook returns is what is stored", async (context) => {
  const calls: unknown[] = [];
  const hashing = ({ role: _, ...body }: Record<string, unknown>, ctx: object) => {
    calls.push([Object.keys(body), ctx]);
    return Promise.resolve({ name: "Nameless", ...body, password: `hash of ${body.password}`, notAField: 1 });
  };
  const { run, send, stored } = await start(context, { hooks: { beforeCreate: hashing, beforeUpdate: hashing } }, {
    bulk: true,
  });
  await run("POST", "", { password: "a", role: "admin" });
  await run("PUT", "/1", { password: "b", role: "admin" });
  await run("PUT", "?conditions[name]=bob", { password: "c" });
  await send("POST /api/users", [{ password: "d" }]);
  const rows = await Promise.all([4, 1, 2, 5].map(stored));
  assert.deepEqual(rows.map((row) => [row?.name, row?.password, row?.role]), [
    ["Nameless", "hash of a", "user"],
    ["Nameless", "hash of b", "user"],
    ["Nameless", "hash of c", "user"],
    ["Nameless", "hash of d", "user"],
  ]);
  assert.deepEqual(calls.slice(0, 2), [[["password", "tags"], { modelName: "User" }], [["password"], {
    modelName: "User",
  }]]);
});

eachDatabase("from Hiroki: after hooks get the document, and beforeDelete can refuse", async (context) => {
  const seen: unknown[] = [];
  const note = (what: string) => (doc, { modelName }) => void seen.push([what, modelName, doc.name]);
  const { run, stored } = await start(context, {
    hooks: {
      beforeCreate: (body) => void (body.name += "!"),
      afterCreate: note("created"),
      afterUpdate: note("updated"),
      afterDelete: note("deleted"),
      beforeDelete(id) {
        if (id === "1") throw new BadRequestError("Not Alice");
      },
    },
  });
  await run("POST", "", { name: "Dee" });
  await run("PUT", "/4", { name: "Di" });
  await run("DELETE", "/4");
  assert.deepEqual(seen, [["created", "User", "Dee!"], ["updated", "User", "Di"], ["deleted", "User", "Di"]]);
  const { status, code, error } = await run("DELETE", "/1");
  assert.deepEqual([status, code, error, (await stored(1))?.name], [400, "BAD_REQUEST", "Not Alice", "Alice"]);
});

eachDatabase("from Hiroki: allowedFields strips all else before the hooks run", async (context) => {
  const beforeUpdate = (body) => ({ ...body, password: Object.keys(body).join() });
  const { run } = await start(context, { allowedFields: ["name"], hooks: { beforeUpdate } });
  const body = { name: "Dee", role: "admin", nothing: 1, "address.city": "Rome" };
  const [made, changed] = [(await run("POST", "", body)).data, (await run("PUT", "/1", body)).data];
  assert.deepEqual([made.name, made.role, made.address], ["Dee", "user", null]);
  assert.deepEqual([changed.role, changed.address.city, changed.password], ["user", "Oslo", "name"]);
});

eachDatabase("from Hiroki: disabledMethod closes every way to do the same", async (context) => {
  const { send, stored } = await start(context, { disabledMethod: ["GET", "put", "POST", "DELETE"] }, { bulk: true });
  const reads = ["", "/1", "/count", "?count=true", "/distinct/name", "/aggregate"].map((path) => `GET ${path}`);
  const writes = [
    "POST /search",
    "POST ",
    "PUT /1",
    "PATCH /1",
    "PUT ?conditions[age]=30",
    "DELETE /1",
    "DELETE ?age=30&confirm=true",
  ];
  for (const request of [...reads, ...writes]) {
    const { status, text } = await send(
      request.replace(" ", " /api/users"),
      /^P/.test(request) ? { name: "X" } : undefined,
    );
    assert.deepEqual([status, JSON.parse(text).code], [405, "METHOD_DISABLED"], request);
  }
  assert.equal((await stored(1))?.name, "Alice");
});

eachDatabase("from Hiroki: middleware sees Hiroki's request, and gives the result", async (context) => {
  const seen: unknown[] = [];
  const logged: string[] = [];
  const { run, send, stored } = await start(context, {
    middleware: [
      (ctx, next) => {
        if (ctx.method === "PUT" && ctx.body?.role) throw new HttpError(403, "No");
        if (ctx.method === "DELETE") throw new Error("secret");
        if (ctx.query?.limit === 3) ctx.query.where.push({ field: "age", op: "eq", value: 1 });
        if (ctx.body) ctx.body.age = 5;
        seen.push(ctx);
        return next();
      },
      async ({ query }, next) => query?.select ? (await next()).map(({ name }) => name) : next(),
    ],
  }, { logger: { error: (line: string) => void logged.push(line) } });
  const path = "?where[age][$gt]=18&sort=-name&select=name&limit=2&skip=0";
  assert.deepEqual((await run("GET", path)).data, ["Alice"]);
  const query = {
    where: [{ field: "age", op: "gt", value: "18" }],
    sort: [{ field: "name", dir: "desc" }],
    select: ["name"],
    limit: 2,
    offset: 0,
  };
  assert.deepEqual(JSON.parse(JSON.stringify(seen)), [{ path: `/api/users${path}`, method: "GET", query }]);
  assert.equal((await run("PUT", "/1", { role: "admin" })).status, 403);
  assert.equal((await send("PATCH /api/users/1", { role: "admin" })).status, 403);
  assert.equal((await run("PUT", "/1", { name: "Al" })).data.age, 5);
  const failed = await run("DELETE", "/1");
  assert.deepEqual([failed.status, failed.error?.includes("secret"), (await stored(1))?.role], [500, false, "user"]);
  assert.equal((await run("GET", "?limit=3")).status, 500);
  assert.match(logged.join(), /secret.*changed ctx\.query/s);
});

eachDatabase("from Hiroki: paths, limits and the logger", async (context) => {
  const lines: string[] = [];
  const log = (line: string) => void lines.push(line);
  const { api } = await start(context, {
    basePath: "/v1",
    disabledPluralize: true,
    queryLimits: { maxFilters: 2, maxInValues: 2, maxRegexLength: 3 },
    logger: { error: log, warn: log, info: log, debug: log },
    logLevel: "debug",
  });
  const codes: unknown[] = [];
  for (
    const query of [
      "[age][$in]=1,2&where[name][$regex]=abc",
      "[age][$in]=1,2,3",
      "[name][$regex]=abcd",
      "[age]=1&where[id]=1&where[name]=a",
    ]
  ) {
    codes.push((await api.process(`/v1/user?where${query}`)).code);
  }
  assert.deepEqual(codes, [undefined, ...Array(3).fill("QUERY_LIMIT_EXCEEDED")]);
  assert.equal((await api.process("/api/users")).code, "ROUTE_NOT_FOUND");
  assert.ok(lines.length > 0);
});

test("from Hiroki: memory() stands for MemoryAdapter, also for one model", async () => {
  const database = memory();
  const Task = model("Task", { id: serial(), title: v.string() }, { database });
  const api = createApi({ database: memory(), models: { Task }, basePath: "/v1", style: hiroki });
  await api.process("/v1/tasks", { method: "POST", body: { title: "a" } });
  assert.equal(await api.models.Task.count(), 1);
  database.clear();
  assert.deepEqual(await api.process("/v1/tasks", { method: "GET" }), { data: [], status: 200 });
  const error = new NotFoundError("gone", { code: "NOT_FOUND" });
  assert.deepEqual([isHttpError(error), error.status, error.code], [true, 404, "NOT_FOUND"]);
});

test("from Hiroki: an option that would be passed over is refused", () => {
  const refuses = (config: object, message: RegExp) => assert.throws(() => hiroki.modelOptions(config), message);
  refuses({ fastUpdate: "enabled" }, /use hiroki\.with/);
  refuses({ adapter: {} }, /database option/);
  refuses({ disabledFields: ["password"] }, /writeOnly/);
  refuses({ disabledMethod: ["PATCH"] }, /GET, POST, PUT and DELETE/);
  refuses({ hooks: { beforeSave() {} } }, /unknown option "beforeSave"/);
  const User = model("User", FIELDS, { hooks: { beforeCreate: (body) => body } } as object);
  assert.throws(() => createApi({ database: memory(), models: { User }, style: hiroki }), /beforeCreate/);
});

test("from Hiroki: populate does not pass a model's middleware unless a rule allows it", () => {
  const guarded = hiroki.modelOptions({ middleware: [(_, next) => next()] });
  const Book = model("Book", { id: serial(), author: integer }, { relations: { author: belongsTo("User", "author") } });
  const open = (options: object) =>
    createApi({ database: memory(), models: { Book, User: model("User", FIELDS, options) }, style: hiroki });
  assert.throws(() => open(guarded), /give User an access\.read rule/);
  assert.doesNotThrow(() => open({ ...guarded, access: { read: true, write: true } }));
});
