import assert from "node:assert/strict";
import * as v from "valibot";
import { type HookContext, model, serial, writeOnly } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";

const fields = { id: serial(), name: v.string(), token: v.pipe(v.optional(v.string(), "t"), writeOnly()) };

function recorder() {
  const lines: string[] = [];
  const at = (level: string) => (line: string) => lines.push(`${level} ${line}`);
  return { lines, logger: { error: at("error"), warn: at("warn"), info: at("info"), debug: at("debug") } };
}

eachDatabase("a request's id is taken or made, and is in its header and context but in no body", async ({ open }) => {
  const seen: string[] = [];
  const { send } = open({ Item: model("Item", fields) }, {
    middleware: (ctx, next) => (seen.push(ctx.requestId), next()),
  });
  for (const request of ["GET /api/items", "GET /api/items/1", "GET /nothing", "OPTIONS /api/items"]) {
    const { headers, text } = await send(request, undefined, { "x-request-id": "given-1" });
    assert.deepEqual([headers.get("x-request-id"), text.includes("given-1")], ["given-1", false], request);
  }
  for (const id of [undefined, undefined, "a] error forged", "x".repeat(201)]) {
    const made = (await send("GET /api/items", undefined, id ? { "x-request-id": id } : {})).headers.get(
      "x-request-id",
    );
    assert.match(made!, /^[\da-f-]{36}$/);
    assert.equal(seen.indexOf(made!), seen.length - 1);
  }
});

eachDatabase("each level adds its lines, and a model can have a log of its own", async ({ open, hasSql }) => {
  const [shared, own] = [recorder(), recorder()];
  const { send } = open({
    Item: model("Item", fields),
    Quiet: model("Quiet", fields, { logLevel: "error" }),
    Loud: model("Loud", fields, { logger: own.logger, logLevel: "debug" }),
  }, { logger: shared.logger, logLevel: "info" });
  for (const path of ["items", "quiets", "louds"]) {
    await send(`GET /api/${path}/1`, undefined, { "x-request-id": path });
  }

  assert.match(shared.lines.join("\n"), /^info \[items\] GET \/api\/items\/:id 404 [\d.]+ ms$/);
  assert.match(own.lines.at(-1)!, /^info \[louds\] GET \/api\/louds\/:id 404 /);
  if (hasSql) assert.match(own.lines[0], /^debug \[louds\] [\d.]+ ms: select .* from "Loud" where /);
});

eachDatabase(
  "no value, token or hidden field reaches the log, and no text makes a line of its own",
  async ({ open }) => {
    const { lines, logger } = recorder();
    function before({ values }: HookContext) {
      if (values.name === "wrong") values.id = values.token;
      if (values.name.startsWith("forge")) throw new Error(`Cannot take ${values.name}`);
    }
    const { send } = open({ Item: model("Item", fields, { hooks: { create: { before } } }) }, {
      logger,
      logLevel: "debug",
    });
    const headers = { authorization: "Bearer SECRET", cookie: "token=SECRET" };
    await send("POST /api/items", { name: "SECRET", token: "SECRET" }, headers);
    await send("POST /api/items", { name: "wrong", token: "SECRET" }, headers);
    await send("POST /api/items", { name: "forge\nerror forged\r\u2028\x1b[2J\n    at forged" }, headers);
    for (const path of ["items?name=SECRET", "items/SECRET", "SECRET"]) {
      await send(
        `GET /api/${path}`,
        undefined,
        headers,
      );
    }

    assert.equal(lines.filter((line) => line.startsWith("error")).length, 2);
    assert.ok(lines.some((line) => line.includes("A hook set Item.id wrongly: Expected an integer")));
    assert.ok(
      lines.some((line) => line.includes("forge\\nerror forged\\u000d\\u2028\\u001b[2J\\n    at forged | at ")),
    );
    for (const line of lines) assert.doesNotMatch(line, /SECRET|[\p{Cc}\u2028]/u);
  },
);

eachDatabase("a database's error is logged without the value that it quotes", async ({ open, sql }) => {
  const { lines, logger } = recorder();
  const { send } = open({ Item: model("Item", fields) }, { logger });
  await send("GET /api/items");
  // With the default code, a trigger's error is a refusal, which is a 400 and is not logged.
  const raise = "raise 'no %', new.token using errcode = 'P0002'";
  await sql(`create function refuse() returns trigger language plpgsql as $$ begin ${raise}; end $$`);
  await sql(`create trigger refuse before insert on "Item" for each row execute function refuse()`);
  assert.equal((await send("POST /api/items", { name: "a", token: "SECRET" })).status, 500);
  assert.match(lines.join(), /SQLSTATE P0002/);
  assert.doesNotMatch(lines.join(), /SECRET/);
}, ["pglite", "postgres"]);

eachDatabase("a logger that throws does not fail a request", async ({ open }) => {
  const fail = () => assert.fail("the disk is full");
  const { data } = open({ Item: model("Item", fields) }, { logger: { error: fail, info: fail }, logLevel: "debug" });
  assert.deepEqual(await data("GET /api/items"), []);
});

eachDatabase("a logger that rejects leaves no rejection unhandled", async ({ open }) => {
  const fail = () => Promise.reject(new Error("the disk is full"));
  const { data } = open({ Item: model("Item", fields) }, { logger: { error: fail, info: fail }, logLevel: "info" });
  assert.deepEqual(await data("GET /api/items"), []);
  // The test runner fails on a rejection that is still unhandled by now.
  await new Promise((resolve) => setTimeout(resolve));
});

eachDatabase("whatever is thrown gets a 500 and a line", async ({ open }) => {
  const cases: [unknown, RegExp][] = [
    [Object.assign(new Error(), { message: { a: 1 } }), /an error that cannot be read$/],
    [Object.assign(new Error("bare"), { stack: null }), /Error: bare$/],
    [{ status: 500, message: "no quota", data: "SECRET" }, /a thrown object: no quota$/],
    [new AggregateError([new Error("connect ECONNREFUSED")]), /caused by Error: connect ECONNREFUSED/],
  ];
  for (const [thrown, line] of cases) {
    const { lines, logger } = recorder();
    const { send } = open({ Item: model("Item", fields) }, { logger, middleware: () => Promise.reject(thrown) });
    assert.equal((await send("GET /api/items")).status, 500);
    assert.match(lines.join(), line);
  }
});
