import assert from "node:assert/strict";
import * as v from "valibot";
import {
  belongsTo,
  ConflictError,
  ForbiddenError,
  hasMany,
  type HookContext,
  type Middleware,
  model,
  primary,
  serial,
  serverOnly,
  unique,
  uuid,
} from "restmill";
import { refused } from "../../../support/client.ts";
import { adopt } from "../../../support/adopted.ts";
import { assertFault, lines, upload } from "../../../support/csv.ts";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const IMPORT = "/api/items/import";

async function shop({ open }: Context, item: object = {}, api: object = {}, maker: object = {}) {
  const Maker = model("Maker", { id: serial(), ref: v.pipe(uuid(), unique()) }, {
    relations: { items: hasMany("Item", "makerId") },
    ...maker,
  });
  const Item = model("Item", {
    id: serial(),
    code: v.pipe(v.string(), v.toLowerCase(), v.minLength(2), unique()),
    barcode: v.pipe(v.nullable(v.string()), unique()),
    stock: v.optional(v.pipe(integer, v.minValue(0)), 5),
    makerId: v.nullable(integer),
    secret: v.pipe(v.nullable(v.string()), serverOnly()),
  }, { relations: { maker: belongsTo("Maker", "makerId") }, access: { read: true, write: true }, bulk: true, ...item });
  const client = open({ Maker, Item }, api);
  const makers = await client.api.models.Maker.createMany([{}, {}]);
  await client.api.models.Item.create({ code: "old", barcode: "111", stock: 9, makerId: 1 });
  const stored = async (...fields: ("code" | "barcode" | "stock" | "makerId" | "secret")[]) =>
    (await client.api.models.Item.findAll()).map((row) => fields.map((field) => row[field]).join());
  return { ...client, makers, stored };
}

/** A file of many rows, with some of its lines replaced. */
function many(count: number, changes: Record<number, string> = {}) {
  return lines("code,barcode,makerId", ...Array.from({ length: count }, (_, i) => changes[i + 2] ?? `c${i + 2},,`));
}

eachDatabase("an import creates its rows as a JSON body would", async (context) => {
  const client = await shop(context);
  const answer = await upload(client, IMPORT, lines("id,code,stock,makerId", "1,AA,,2", "x,bb,0,"));
  assert.deepEqual([answer.status, answer.body], [201, { data: { count: 2, dryRun: false, ignored: ["id"] } }]);
  assert.equal((await upload(client, "/api/makers/1/items/import", lines("code,makerId", "cc,2"))).status, 201);
  assert.deepEqual(await client.stored("code", "stock", "makerId"), ["old,9,1", "aa,5,2", "bb,0,", "cc,5,1"]);

  assertFault(await upload(client, "/api/makers/9/items/import", "code\ndd"), "DOCUMENT_NOT_FOUND", /no Maker 9/);
  assertFault(await upload(client, "/api/makers/import", "id\n1"), "METHOD_NOT_ALLOWED", /POST/);
  assertFault(await upload(client, IMPORT, "code,secret\ndd,x"), "VALIDATION_FAILED", /Unknown field "secret"/, [1, 2]);
  assertFault(await upload(client, `${IMPORT}?api:dry_run=yes`, "code\ndd"), "INVALID_QUERY", /true or false/);
  assertFault(await upload(client, `${IMPORT}?dry_run=true`, "code\ndd"), "INVALID_QUERY", /"api:dry_run"/);
  for (const type of ["text/plain", "multipart/form-data", "application/x-www-form-urlencoded"]) {
    assertFault(await upload(client, IMPORT, "code\ndd", { "content-type": type }), "UNSUPPORTED_MEDIA_TYPE", /csv/);
  }
  const requests = [{ method: "POST", path: "/items/import", body: "code\ndd" }];
  await client.check(refused("POST /api/batch", 400, "BAD_REQUEST", /batch cannot hold CSV/, { requests }));
  assert.equal(await client.api.models.Item.count(), 4);
});

eachDatabase("an import is all or nothing, and its errors give the line and column", async (context) => {
  // Its rows then go to the database a hundred at a time.
  const client = await shop(context, { limits: { bulkRows: 100 } });
  const cases: [Record<number, string>, string, RegExp, ...number[][]][] = [
    [{ 210: "x,,", 220: ",,1" }, "VALIDATION_FAILED", /^Line 210, column 1 \(code\)/, [210, 1], [220, 1]],
    [{ 234: "OLD,," }, "UNIQUE_VIOLATION", /same code/, [234, 1]],
    [{ 2: "new,111," }, "UNIQUE_VIOLATION", /same barcode/, [2, 2]],
    [{ 70: "C9,," }, "UNIQUE_VIOLATION", /same code/, [70, 1]],
    [{ 251: "C9,," }, "UNIQUE_VIOLATION", /same code/, [251, 1]],
    [{ 150: "new,,3" }, "FOREIGN_KEY_VIOLATION", /no such Maker/, [150, 3]],
  ];
  for (const [changes, code, detail, ...places] of cases) {
    const { roundTrips } = await context.watch(async () => {
      assertFault(await upload(client, IMPORT, many(250, changes)), code, detail, ...places);
    });
    if (context.name === "d1") assert.ok(roundTrips < 50, `${roundTrips} round trips`);
    assert.deepEqual(await client.stored("code"), ["old"]);
  }
  const { roundTrips } = await context.watch(() => upload(client, IMPORT, many(250)));
  if (context.name === "d1") assert.equal(roundTrips, 1);
  assert.equal(await client.api.models.Item.count(), 251);
});

eachDatabase("an import is held to its own limits, within which D1 takes it", async (context) => {
  const Note = model("Note", { id: serial(), text: v.string() }, { bulk: true, limits: { bulkRows: 300 } });
  const client = context.open({ Note });
  const notes = (count: number, text: string) =>
    upload(client, "/api/notes/import", `text\n${`${text}\n`.repeat(count)}`);
  assertFault(await notes(10_001, "a"), "QUERY_LIMIT_EXCEEDED", /importRows: at most 10000/);
  assertFault(await notes(5, "a".repeat(1_000_000)), "PAYLOAD_TOO_LARGE", /importBytes: at most 4194304/);
  assert.equal((await notes(10_000, "a")).status, 201);
  // As JSON, each of these characters takes six bytes.
  assert.equal((await notes(40, "\x01".repeat(10_000))).status, 201);
  assert.equal(await client.api.models.Note.count(), 10_040);
});

eachDatabase("a dry run meets every check, and writes nothing", async (context) => {
  const ran: string[] = [];
  const note = (phase: string) => () => ran.push(phase);
  const after = context.name === "d1" ? {} : { after: note("after") };
  const hooks = {
    create: { before: note("before"), respond: note("respond"), committed: note("committed"), ...after },
  };
  const middleware: Middleware = async (_, next) => {
    const reply = await next();
    ran.push(`answered ${reply.status}`);
    return reply;
  };
  for (const options of [{}, { hooks, middleware }]) {
    const client = await shop(context, options);
    const answer = await upload(client, `${IMPORT}?api:dry_run=true`, "code\naa");
    assert.deepEqual([answer.status, answer.body.data], [200, { count: 1, dryRun: true, ignored: [] }]);
    if ("hooks" in options) assert.deepEqual(ran, ["before", ...Object.keys(after), "answered 200"]);
    assertFault(await upload(client, `${IMPORT}?api:dry_run=true`, "code\naa\nold"), "UNIQUE_VIOLATION", /code/, [
      3,
      1,
    ]);
    assert.equal((await upload(client, `${IMPORT}?api:dry_run=true&api:upsert=code`, "code,stock\nold,1")).status, 200);
    assert.deepEqual(await client.stored("code", "stock"), ["old,9"]);
    await client.api.models.Item.delete({ and: [] });
  }
});

for (const [how, options] of [["", {}], [" with hooks", { hooks: { update: { before() {} } } }]] as const) {
  eachDatabase(`an import can upsert${how}`, async (context) => {
    const client = await shop(context, options);
    const upsert = (file: string) => upload(client, `${IMPORT}?api:upsert=code`, file);
    assert.equal((await upsert(lines("code,stock", "new,1", "OLD,"))).status, 200);
    assert.deepEqual(await client.stored("code", "barcode", "stock"), ["old,111,5", "new,,1"]);
    assertFault(await upsert(lines("code,barcode", "old,111", "cc,111")), "UNIQUE_VIOLATION", /barcode/, [3, 2]);
    assertFault(await upsert(lines("code,barcode", "cc,", "new,111")), "UNIQUE_VIOLATION", /barcode/, [3, 2]);
    assertFault(await upsert(lines("code", "aa", "AA")), "VALIDATION_FAILED", /earlier row/, [3]);
    if (!how) assertFault(await upsert(many(1200, { 1100: "c7,," })), "VALIDATION_FAILED", /in line 7/, [1100, 1]);
    assert.deepEqual(await client.stored("code"), ["old", "new"]);
  });
}

eachDatabase("an import goes by the rules and switches of a create, and of a patch for an upsert", async (context) => {
  const own = ({ user }: { user?: { maker: number } }) => user ? { makerId: user.maker } : false;
  const access = { read: true, write: own, fields: { stock: { read: false } } };
  const client = await shop(context, { access, set: { create: { secret: () => "set" } } }, { auth }, {
    access: { read: true },
  });
  const second = client.as({ maker: 2 });
  assertFault(await upload(client, IMPORT, "nothing"), "UNAUTHORIZED", /Sign in/);
  assertFault(await upload(second, IMPORT, lines("code,makerId", "aa,2", "bb,1")), "FORBIDDEN", /may not/, [3]);
  assertFault(await upload(second, IMPORT, "code,stock\naa,x"), "VALIDATION_FAILED", /Unknown field "stock"\. To/);
  const takeOver = await upload(second, `${IMPORT}?api:upsert=code`, lines("code,makerId", "aa,2", "old,2", "bb,2"));
  assertFault(takeOver, "UNIQUE_VIOLATION", /same code/, [3, 1]);
  await upload(second, IMPORT, lines("code,makerId", "aa,2"));
  assert.deepEqual(await client.stored("code", "makerId", "secret"), ["old,1,", "aa,2,set"]);

  for (const [operation, search] of [["create", ""], ["patch", "?api:upsert=code"]]) {
    await client.api.models.Item.delete({ and: [] });
    const closed = await shop(context, { operations: { [operation]: false } });
    assertFault(await upload(closed, IMPORT + search, "code\nzz"), "METHOD_DISABLED", new RegExp(operation));
  }
});

eachDatabase("middleware sees an import's rows as its body, and hooks run for each", async (context) => {
  const middleware: Middleware = async (ctx, next) => {
    const rows = await ctx.body();
    if (rows.some(({ stock }: { stock: number }) => stock > 100)) throw new ForbiddenError("Too many");
    rows.push({ code: "added" });
    return await next();
  };
  const committed: string[] = [];
  const hooks = {
    create: {
      before({ values }: HookContext) {
        if (values.code === "taken") throw new ConflictError("It is taken");
        values.secret = `of ${values.code}`;
      },
      committed: ({ row }: HookContext) => committed.push(row.code),
    },
  };
  const access = { read: true, create: ({ user }: { user?: object }) => Boolean(user) };
  const client = await shop(context, { access, operations: { create: { middleware } }, hooks }, { auth });
  const user = client.as({});
  assertFault(await upload(client, IMPORT, "nothing"), "UNAUTHORIZED", /Sign in/);
  assertFault(await upload(user, IMPORT, "code;stock\naa;1.000,0"), "FORBIDDEN", /Too many/);
  assertFault(await upload(user, IMPORT, "code\naa\ntaken"), "CONFLICT", /^Line 3: It is taken/, [3]);
  await upload(user, IMPORT, "code\naa");
  assert.deepEqual(await client.stored("secret"), ["", "of aa", "of added"]);
  assert.deepEqual(committed, ["aa", "added"]);
});

eachDatabase("an import takes public ids, and an idempotency key", async (context) => {
  const client = await shop(context, {}, { idempotency: true }, { publicId: "ref" });
  const file = (last: string) => lines("code,makerId", "aa,", `bb,${client.makers[1].ref}`, `cc,${last}`);
  const key = { "idempotency-key": "k" };
  assertFault(await upload(client, IMPORT, file(crypto.randomUUID()), key), "FOREIGN_KEY_VIOLATION", /Maker/, [4, 2]);
  assert.equal((await upload(client, `${IMPORT}?api:dry_run=true`, file(""), key)).status, 200);
  assert.equal((await upload(client, IMPORT, file(""), key)).status, 201);
  const again = await upload(client, IMPORT, file(""), key);
  assert.deepEqual([again.status, again.headers.get("idempotent-replayed")], [201, "true"]);
  assertFault(await upload(client, IMPORT, "code\nzz", key), "IDEMPOTENCY_KEY_REUSED", /another request/);
  assert.deepEqual(await client.stored("code", "makerId"), ["old,1", "aa,", "bb,2", "cc,"]);
});

eachDatabase("the OpenAPI document has the import, and the format of a list", async (context) => {
  const { paths } = JSON.parse(JSON.stringify((await shop(context)).api.spec({ basePath: "" })));
  const { operationId, requestBody } = paths[IMPORT].post;
  assert.deepEqual([operationId, Object.keys(requestBody.content)], ["importItem", ["text/csv"]]);
  assert.match(requestBody.description, /: code, barcode, stock, makerId\.$/);
  assert.equal(paths["/api/makers/import"], undefined);
  assert.match(JSON.stringify(paths["/api/items"].get.parameters), /parameters\/format/);
}, ["sqlite"]);

eachDatabase("a dry run finds a row that breaks a deferred foreign key", async (context) => {
  const client = await adopt(context, [
    "create table nodes (id integer primary key, up integer references nodes (id) deferrable initially deferred)",
  ]);
  for (const search of ["api:dry_run=true", "api:dry_run=true&api:upsert"]) {
    const path = `/api/nodes/import?${search}`;
    assertFault(await upload(client, path, "id,up\n1,\n2,9\n3,1"), "FOREIGN_KEY_VIOLATION", /no such Node/, [3, 2]);
    assert.equal((await upload(client, path, "id,up\n1,2\n2,\n3,1")).status, 200);
  }
  assert.deepEqual(await client.data("GET /api/nodes"), []);
}, ["sqlite", "pglite"]);

eachDatabase("an upsert refuses two rows that the database, or a schema, takes for the same", async (context) => {
  const nocase = context.family === "sqlite" ? "collate nocase" : "collate anycase";
  if (context.family === "postgres") {
    await context.sql(
      "create collation anycase (provider = icu, locale = '@colStrength=secondary', deterministic = false)",
    );
  }
  await context.sql(`create table "User" (email text ${nocase} primary key, code text not null unique)`);
  const code = v.pipe(v.string(), v.toLowerCase(), unique());
  const User = model("User", { email: v.pipe(v.string(), primary()), code }, { bulk: true, limits: { bulkRows: 2 } });
  const client = context.open({ User }, { migrate: false });
  const send = (on: string, ...rows: string[]) =>
    upload(client, `/api/users/import?api:upsert=${on}`, lines("email,code", ...rows));

  assertFault(await send("email", "a@x,1", "A@x,2"), "VALIDATION_FAILED", /names? the same/);
  assertFault(await send("email", "a@x,1", "b@x,2", "A@x,3"), "VALIDATION_FAILED", /names the same User/, [4]);
  assertFault(await send("code", "a@x,k", "b@x,l", "c@x,K"), "VALIDATION_FAILED", /same User, in line 2/, [4, 2]);
  const both = [{ email: "a@x", code: "1" }, { email: "A@x", code: "2" }];
  await client.check(refused("POST /api/users?api:upsert", 400, "VALIDATION_FAILED", /names? the same/, both));
  assert.equal(await client.data("GET /api/users/count"), 0);

  assert.equal((await send("email", "a@x,1", "b@x,2", "c@x,3")).status, 200);
  assert.equal((await send("email", "A@x,4", "B@x,5", "d@x,6")).status, 200);
  assert.deepEqual((await client.data("GET /api/users")).map(Object.values).join(" "), "a@x,4 b@x,5 c@x,3 d@x,6");
}, ["sqlite", "postgres", "d1"]);
