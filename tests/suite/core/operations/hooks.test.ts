import assert from "node:assert/strict";
import { HTTPException } from "hono/http-exception";
import * as v from "valibot";
import {
  belongsTo,
  ForbiddenError,
  hasMany,
  type HookContext,
  type Middleware,
  model,
  type ModelOptions,
  serial,
  serverOnly,
  unique,
} from "restmill";
import { clientOf, refused } from "../../../support/client.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { IN_WORKERD, INTERACTIVE } from "../../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());
const Log = model("Log", { id: serial(), text: v.pipe(v.string(), unique()) }, { operations: false });
const fields = {
  id: serial(),
  name: v.pipe(v.string(), v.trim(), v.maxLength(8), unique()),
  secret: v.pipe(v.optional(v.string(), "s"), serverOnly()),
  parentId: v.nullable(integer),
};

function openItems({ open }: Context, options: ModelOptions, api?: Parameters<Context["open"]>[1]) {
  const relations = { parent: belongsTo("Item", "parentId"), parts: hasMany("Item", "parentId", { writable: true }) };
  const access = { read: true, write: true };
  const opened = open(
    { Item: model("Item", fields, { relations, bulk: true, access, ...options } as never), Log },
    api,
  );
  const names = async () => (await opened.api.models.Item.findAll()).map(({ name }) => name);
  const logs = async () => (await opened.api.models.Log.findAll()).map(({ text }) => text);
  return { ...opened, names, logs };
}

eachDatabase("middleware and hooks run in order, and share their state", async (context) => {
  const seen: string[] = [];
  const around = (name: string): Middleware => async (ctx, next) => {
    seen.push(`${name} ${ctx.operation} ${ctx.model} ${ctx.method} ${ctx.path}`);
    ctx.state.depth = (ctx.state.depth ?? 0) + 1;
    const reply = await next();
    seen.push(`/${name} ${reply.status}`);
    ctx.headers.append("x-through", name);
  };
  const note = (name: string) => (ctx: HookContext) => void seen.push(`${name} ${ctx.state.depth}`);
  const after = IN_WORKERD.includes(context.name) ? {} : { after: note("after") };
  const { send } = openItems(context, {
    middleware: around("model"),
    operations: { create: { middleware: [around("operation")] } },
    hooks: {
      create: {
        before: [note("first"), note("second")],
        committed: note("committed"),
        respond: note("respond"),
        ...after,
      },
      write: { before: note("write") },
    },
  }, { middleware: around("api") });
  const { headers } = await send("POST /api/items", { name: "a" });
  assert.deepEqual(seen, [
    ...["api", "model", "operation"].map((name) => `${name} create Item POST /api/items`),
    ...["write", "first", "second", ...Object.keys(after), "respond", "committed"].map((name) => `${name} 3`),
    ...["/operation 201", "/model 201", "/api 201"],
  ]);
  assert.equal(headers.get("x-through"), "operation, model, api");
});

eachDatabase("middleware can refuse, answer, narrow, reshape and name the user", async (context) => {
  context.reshaped(/./);
  const middleware: Middleware = async (ctx, next) => {
    const order = ctx.request.headers.get("x-order");
    if (order === "refuse") throw new ForbiddenError("No");
    if (order === "answer") return new Response("mine", { status: 202 });
    if (order === "forget") return;
    if (order === "narrow") ctx.narrow({ secret: "other" });
    if (order === "sign in") ctx.user = { id: 1 };
    if (order === "rescue") return await next().catch(() => ({ status: 200, data: "rescued" }));
    const reply = await next();
    return order === "wrap" ? { ...reply, data: [reply.data, await ctx.body()] } : reply;
  };
  const { check, send, names } = openItems(context, {
    middleware,
    access: { read: true, write: ({ user }) => Boolean(user) },
  });
  const told = (order: string) => ({ headers: { "x-order": order } });
  const create = { request: "POST /api/items", body: { name: "a" } };
  await check(
    { ...create, ...told("refuse"), status: 403 },
    { ...create, ...told("forget"), status: 500 },
    { ...create, status: 401 },
    { ...create, ...told("sign in"), status: 201 },
    { request: "GET /api/items/1", ...told("narrow"), status: 404 },
    { request: "GET /api/items/2", ...told("rescue"), status: 200, expect: { data: "rescued" } },
    {
      request: "POST /api/items/search",
      body: { limit: 1 },
      ...told("wrap"),
      status: 200,
      expect: { "data.1": { limit: 1 } },
    },
  );
  assert.equal((await send(create.request, create.body, told("answer").headers)).text, "mine");
  assert.match(String(context.logged.pop()), /Middleware must call next/);
  assert.deepEqual(await names(), ["a"]);
});

eachDatabase("a before hook sees validated input and the existing row, and changes values", async (context) => {
  const seen: unknown[] = [];
  const { check, api } = openItems(context, {
    hooks: {
      write: {
        before: ({ values, existing, operation }) => void seen.push(structuredClone([operation, values, existing])),
      },
      create: { before: ({ values }) => void (values.name = `${values.name ?? "unnamed"} is now too long`) },
      update: {
        before(ctx) {
          ctx.values = { secret: `was ${ctx.existing.secret}` };
          if (ctx.existing.id === 2) ctx.narrow({ name: "other" });
        },
      },
    },
  });
  await check(
    { request: "POST /api/items", body: { name: " a " }, status: 201, expect: { "data.name": "a is now too long" } },
    { request: "POST /api/items/1/parts", body: {}, status: 201, expect: { "data.name": "unnamed is now too long" } },
    { request: "POST /api/items", body: { name: 5 }, status: 400 },
    { request: "PATCH /api/items/1", body: { name: "b" }, status: 200, expect: { "data.name": "a is now too long" } },
    { request: "PATCH /api/items/2", body: {}, status: 404 },
    { request: "DELETE /api/items/9", status: 404 },
  );
  assert.deepEqual(seen.slice(0, 3), [
    ["create", { name: "a", secret: "s", parentId: null }, undefined],
    ["create", { secret: "s", parentId: 1 }, undefined],
    ["patch", { name: "b" }, { id: 1, name: "a is now too long", secret: "s", parentId: null }],
  ]);
  assert.equal(seen.length, 4);
  assert.deepEqual((await api.models.Item.findAll()).map(({ secret }) => secret), ["was s", "s"]);
});

eachDatabase("a before hook changes the caller's query, but never a rule", async (context) => {
  context.reshaped(/^(?:POST|GET) \/api\/items$/);
  let where: unknown;
  const { api, as } = openItems(context, {
    access: { read: { name: { neq: "hidden" } }, write: true },
    hooks: {
      read: {
        before({ query, user, narrow }) {
          where = structuredClone(query.where);
          if (user.remove) delete query.where.name;
          if (user.replace) query.where = user.replace;
          if (user.narrow) narrow(user.narrow);
          Object.assign(query, user.query);
        },
        after(ctx) {
          if (ctx.meta) ctx.meta.by = "hook";
          if (ctx.user.wrap) ctx.result = { rows: ctx.result.length };
        },
      },
      create: { before: ({ query }) => void Object.assign(query, { select: ["name"], include: ["parent"] }) },
    },
  }, { auth });
  await api.models.Item.createMany([{ name: "a" }, { name: "b", parentId: 1, secret: "t" }, { name: "hidden" }]);
  const list = (user: object, query: string, expect: Record<string, unknown>) =>
    as(user).check({ request: `GET /api/items${query}`, status: 200, expect });
  await list({ remove: true }, "?name=a&name=c&id:in=1,2,3&parent.id:is_null", { "data.*.id": [1], "meta.by": "hook" });
  assert.deepEqual(where, { name: { in: ["a", "c"] }, id: { in: [1, 2, 3] }, "parent.id": { is_null: true } });
  await list({ replace: {} }, "?name=a", { "data.*.id": [1, 2] });
  await list({ replace: { name: "hidden" } }, "", { data: [] });
  await list({ narrow: { secret: "t" }, query: { select: ["parent.name"] } }, "", {
    data: [{ parent: { name: "a" } }],
  });
  await list({ wrap: true }, "", { data: { rows: 2 } });
  await as({}).check({
    request: "POST /api/items",
    body: { name: "c" },
    status: 201,
    expect: { data: { name: "c", parent: null } },
  });
});

eachDatabase("writes that a before hook adds succeed or fail with the request", async (context) => {
  const { check, names, logs } = openItems(context, {
    hooks: {
      write: {
        before: ({ batch, operation, values, existing }) =>
          batch.Log.create({ text: `${operation} ${values?.name ?? existing.name}` }),
      },
    },
  });
  await check(
    { request: "POST /api/items", body: { name: "a" }, status: 201 },
    { request: "POST /api/items", body: { name: "b", parentId: 9 }, status: 409 },
    { request: "DELETE /api/items/1", status: 200 },
    { request: "POST /api/items", body: { name: "a" }, status: 500, absent: ["text", "Log"] },
  );
  assert.match(String(context.logged.pop()), /A write that a hook added failed: Another Log/);
  assert.deepEqual([await names(), await logs()], [[], ["create a", "delete a"]]);
});

eachDatabase("a throw in an after hook undoes the request and what its hooks wrote", async (context) => {
  context.reshaped(/^POST/);
  const opened: ReturnType<typeof openItems> = openItems(context, {
    hooks: {
      create: {
        before: ({ models, values }) => models.Log.create({ text: `before ${values.name}` }),
        async after(ctx) {
          // Through the outer handle, and side by side, with a failure that is caught.
          const { models } = opened.api;
          const duplicate = { text: `before ${ctx.row.name}` };
          const [count] = await Promise.all([
            models.Item.count(),
            models.Log.create({ text: `after ${ctx.row.name}` }),
            models.Log.create(duplicate).catch(() => {}),
            context.hasSql && opened.api.db.insertInto("Log").values(duplicate).execute().catch(() => {}),
          ]);
          if (ctx.row.name === "bad") throw new ForbiddenError("Undone");
          ctx.result = { ...ctx.result, count, secret: ctx.row.secret };
        },
      },
    },
  });
  await opened.check(
    {
      request: "POST /api/items",
      body: { name: "good" },
      status: 201,
      expect: { "data.count": 1, "data.secret": "s" },
    },
    refused("POST /api/items", 403, "FORBIDDEN", /Undone/, { name: "bad" }),
    refused("POST /api/items", 403, "FORBIDDEN", /Undone/, [{ name: "fine" }, { name: "bad" }]),
  );
  const answers = await Promise.all(["c", "bad", "d"].map((name) => opened.send("POST /api/items", { name })));
  assert.deepEqual(answers.map(({ status }) => status), [201, 403, 201]);
  assert.deepEqual((await opened.names()).sort(), ["c", "d", "good"]);
  assert.deepEqual((await opened.logs()).sort(), [
    "after c",
    "after d",
    "after good",
    "before c",
    "before d",
    "before good",
  ]);
}, INTERACTIVE);

eachDatabase("a before hook may read, but its direct write is refused", async (context) => {
  const ways: Record<string, (ctx: HookContext) => unknown> = {
    models: ({ models }) => models.Log.create({ text: "x" }),
    db: ({ db }) => db.insertInto("Log").values({ text: "x" }).execute(),
    reads: async ({ models, db }) => [await models.Log.count(), await db.selectFrom("Log").selectAll().execute()],
  };
  const { send, names, logs } = openItems(context, {
    hooks: {
      create: {
        before: (ctx) => ways[ctx.values.name](ctx),
        committed: ({ models }) => models.Log.create({ text: "later" }),
      },
    },
  });
  for (const name of ["models", "db"]) {
    assert.equal((await send("POST /api/items", { name })).status, 500);
    assert.match(String(context.logged.pop()), /Without transactions, .* use ctx\.batch/);
  }
  await send("POST /api/items", { name: "reads" });
  assert.deepEqual([await names(), await logs()], [["reads"], ["later"]]);
}, IN_WORKERD);

eachDatabase("respond shapes the answer, and committed runs once the write is durable", async (context) => {
  context.reshaped(/^POST/);
  const durable: unknown[] = [];
  const outside = (id: number) =>
    !context.hasSql
      ? openItems(context, {}).api.models.Item.findAll({ where: { id }, select: ["name"] })
      : context.sql(`select name from "Item" where id = ${id}`);
  let gate = Promise.resolve();
  const { api, check } = openItems(context, {
    hooks: {
      create: {
        respond: (ctx) => void (ctx.result.shout = ctx.row.name.toUpperCase()),
        committed: [() => Promise.reject(new Error("mail is down")), async ({ row }) => {
          await gate;
          durable.push(...await outside(row.id));
        }],
      },
    },
  });
  await check(
    { request: "POST /api/items", body: { name: "a" }, status: 201, expect: { "data.shout": "A" } },
    { request: "POST /api/items", body: { name: "a" }, status: 409 },
  );
  assert.deepEqual(durable, [{ name: "a" }]);
  assert.match(String(context.logged.pop()), /A committed hook of Item failed: Error: mail is down/);

  const held = Promise.withResolvers<void>();
  gate = held.promise;
  const waited: Promise<unknown>[] = [];
  const worker = clientOf((request) =>
    api.fetch(request, {}, { waitUntil: (promise: Promise<unknown>) => waited.push(promise) })
  );
  assert.equal((await worker.send("POST /api/items", { name: "b" })).status, 201);
  // One promise is the request itself, and the other its committed hooks.
  assert.deepEqual([waited.length, durable.length], [2, 1]);
  held.resolve();
  await Promise.all(waited);
  assert.deepEqual([durable.length, context.logged.splice(0).length], [2, 1]);
});

eachDatabase("bulk, nested, upserted and batched rows each run the whole chain", async (context) => {
  const seen: string[] = [];
  const note = (phase: string) => (ctx: HookContext) =>
    void seen.push(`${phase} ${ctx.row?.name ?? ctx.existing?.name ?? ctx.values.name}`);
  const middleware: Middleware = async (ctx, next) => {
    if ((await ctx.body())?.name === "barred") throw new ForbiddenError();
    seen.push(ctx.operation);
    const reply = await next();
    seen.push(`/${ctx.operation}`);
    return reply;
  };
  const { send, names } = openItems(context, {
    middleware,
    hooks: { write: { before: note("before"), committed: note("committed") } },
  });
  const run = async (
    request: string,
    body?: unknown,
  ) => [(await send(request, body)).status, seen.splice(0).join(", ")];

  assert.deepEqual(await run("POST /api/items", [{ name: "a" }, { name: "b" }]), [
    201,
    "create, before a, before b, committed a, committed b, /create",
  ]);
  assert.deepEqual(await run("POST /api/items", { name: "c", parts: [{ name: "d" }] }), [
    201,
    "create, before c, create, before d, /create, committed d, committed c, /create",
  ]);
  assert.deepEqual(await run("PATCH /api/items?id:lt=3", { parentId: 3 }), [200, "patch, list, /list, /patch"]);
  assert.deepEqual(await run("PATCH /api/items?id:lt=3&confirm=true", { parentId: 3 }), [
    200,
    "patch, list, before a, before b, /list, committed a, committed b, /patch",
  ]);
  assert.deepEqual(await run("POST /api/items?api:upsert=name", [{ name: "a" }, { name: "e" }]), [
    200,
    "create, patch, before a, before e, /patch, committed a, committed e, /create",
  ]);
  assert.deepEqual(await run("DELETE /api/items?name:in=a,e&confirm=true"), [
    200,
    "delete, list, before a, before e, /list, committed a, committed e, /delete",
  ]);

  const requests = [{ method: "DELETE", path: "/items/2" }, { method: "POST", path: "/items", body: { name: "f" } }];
  const barred = { method: "POST", path: "/items", body: { name: "barred" } };
  assert.deepEqual(await run("POST /api/batch", { requests: [...requests, barred] }), [
    403,
    "delete, before b, create, before f",
  ]);
  assert.deepEqual(await run("POST /api/batch", { requests }), [
    200,
    "delete, before b, create, before f, /delete, /create, committed b, committed f",
  ]);
  assert.deepEqual(await names(), ["c", "d", "f"]);
});

eachDatabase("a hook in a batch sees what earlier requests wrote, or D1 refuses", async (context) => {
  const { send, names, api } = openItems(context, {
    hooks: { update: { before: ({ values, existing }) => void (values.name = existing.name + values.name) } },
  });
  await api.models.Item.createMany([{ name: "a" }, { name: "b" }]);
  const patch = (id: number) => ({ method: "PATCH", path: `/items/${id}`, body: { name: "+" } });
  assert.equal((await send("POST /api/batch", { requests: [patch(1), patch(2)] })).status, 200);
  for (const requests of [[patch(1), patch(1)], [{ method: "POST", path: "/items", body: { name: "c" } }, patch(3)]]) {
    const { status, body } = await send("POST /api/batch", { requests });
    if (IN_WORKERD.includes(context.name)) {
      assert.match(body.detail, /^requests\.1: Without transactions, hooks and preconditions cannot see/);
    } else assert.equal(status, 200);
  }
  assert.deepEqual(await names(), IN_WORKERD.includes(context.name) ? ["a+", "b+"] : ["a+++", "b+", "c+"]);
});

eachDatabase("later hooks see what the last before hook returned", async (context) => {
  context.reshaped(/^GET \/api\/items$/);
  const { data } = openItems(context, {
    hooks: {
      read: {
        before: [() => ({ step: 1 }), ({ preResult }) => ({ step: preResult.step + 1 })],
        after: (ctx) => void (ctx.result = ctx.preResult),
      },
    },
  });
  assert.deepEqual(await data("GET /api/items"), { step: 2 });
});

eachDatabase("Hono's HTTPException is told, and any other error with a status is not", async (context) => {
  const before = ({ operation }: HookContext) => {
    if (operation === "list") throw new HTTPException(402, { message: "Pay first" });
    throw Object.assign(new Error("upstream"), { status: 404 });
  };
  await openItems(context, { hooks: { read: { before } } }).check(
    refused("GET /api/items", 402, "HTTP_402", /^Pay first$/),
    { request: "GET /api/items/count", status: 500, absent: ["upstream"] },
  );
  assert.match(String(context.logged.pop()), /upstream/);
});

eachDatabase("without validation a value skips its schema, but must fit its column", async (context) => {
  const { check, api } = openItems(context, { validate: false, operations: { replace: { validate: true } } });
  const name = " longer than eight ";
  await check(
    { request: "POST /api/items", body: { name }, status: 201, expect: { "data.name": name } },
    { request: "PATCH /api/items/1", body: { name: name + name, parentId: null }, status: 200 },
    refused("PUT /api/items/1", 400, "VALIDATION_FAILED", /Invalid length/, { name }),
    refused("POST /api/items", 400, "VALIDATION_FAILED", /name: Expected text/, { name: 5 }),
    refused("POST /api/items", 400, "VALIDATION_FAILED", /name: Expected text/, { name: null }),
    refused("POST /api/items", 400, "VALIDATION_FAILED", /name: A value is required/, {}),
    refused("POST /api/items", 400, "VALIDATION_FAILED", /secret: Unknown field/, { name: "a", secret: "x" }),
  );
  await assert.rejects(api.models.Item.create({ name }), /Invalid length/);
});
