import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial } from "restmill";
import { auth, eachDatabase } from "../../../support/harness.ts";

const Note = model("Note", { id: serial(), owner: v.string() }, {
  access: { read: ({ user }) => user ? { owner: user.id } : false, create: true },
});

const routes = () => ({
  GET: {
    "/plain": () => "text",
    "/response": () => new Response("text"),
    "/own-response": () => new Response("text", { headers: { "cache-control": "public, max-age=60" } }),
    "/own-header": ({ headers }) => (headers.set("cache-control", "no-store"), "text"),
    "/own-header-on-response": ({ headers }) => (headers.set("cache-control", "no-store"), new Response("text")),
  },
});

eachDatabase("with auth, no answer may be kept by a shared cache", async ({ open }) => {
  const { as } = open({ Note }, { auth, routes });
  const ann = as({ id: "ann" });
  const created = await ann.send("POST /api/notes", { owner: "ann" });
  const answers = {
    created,
    row: await ann.send("GET /api/notes/1"),
    head: await ann.send("HEAD /api/notes/1"),
    unchanged: await ann.send("GET /api/notes/1", undefined, { "if-none-match": created.headers.get("etag") }),
    list: await ann.send("GET /api/notes"),
    count: await ann.send("GET /api/notes/count"),
    csv: await ann.send("GET /api/notes?format=csv"),
    hidden: await as({ id: "bob" }).send("GET /api/notes/1"),
    signedOut: await as(undefined).send("GET /api/notes/1"),
    document: await ann.send("GET /api/openapi.json"),
    page: await ann.send("GET /api/docs"),
    handWritten: await ann.send("GET /api/plain"),
    response: await ann.send("GET /api/response"),
  };
  assert.deepEqual([answers.row.status, answers.unchanged.status, answers.hidden.status], [200, 304, 404]);
  for (const [name, { headers }] of Object.entries(answers)) {
    assert.equal(headers.get("cache-control"), "private, no-cache", name);
  }
}, ["sqlite", "d1"]);

eachDatabase("the application's own Cache-Control stands", async ({ open }) => {
  const { send } = open({ Note }, { auth, routes });
  const sent = async (path) => (await send(`GET /api/${path}`)).headers.get("cache-control");
  assert.equal(await sent("own-response"), "public, max-age=60");
  assert.equal(await sent("own-header"), "no-store");
  assert.equal(await sent("own-header-on-response"), "no-store");
}, ["sqlite", "d1"]);

eachDatabase("without auth, caching is left to the application", async ({ open }) => {
  const { send } = open({ Tag: model("Tag", { id: serial() }) });
  assert.equal((await send("GET /api/tags")).headers.get("cache-control"), null);
}, ["sqlite", "d1"]);
