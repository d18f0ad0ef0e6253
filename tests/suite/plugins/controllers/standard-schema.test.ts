import assert from "node:assert/strict";
import { test } from "node:test";
import { type } from "arktype";
import { z } from "zod";
import { createApi, json, model, serial } from "restmill";
import { clientOf } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { keptLog, refusesToStart } from "../../../support/plain-api.ts";

const LIBRARIES = {
  Zod: () => ({
    body: z.object({ name: z.string().trim(), tags: z.array(z.string()), due: z.date().optional() }),
    query: z.object({ limit: z.number().int(), all: z.boolean().optional(), id: z.array(z.number()).optional() }),
    params: z.object({ n: z.number() }),
    optional: z.string().optional(),
  }),
  ArkType: () => ({
    body: type({ name: "string.trim", tags: "string[]", "due?": "Date" }),
    query: type({ limit: "number.integer", "all?": "boolean", "id?": "number[]" }),
    params: type({ n: "number" }),
    optional: type("string | undefined"),
  }),
};

const pathsOf = ({ body }) => body.errors.map(({ path }) => path).sort();

for (const [library, schemasOf] of Object.entries(LIBRARIES)) {
  const start = () => {
    const { body, query, params, optional } = schemasOf();
    const api = createApi({
      logger: keptLog().logger,
      validateResponses: true,
      routes: (route) => ({
        POST: {
          "/t/:n": route({ body, query, params }, (ctx) => ({ body: ctx.body, query: ctx.query, params: ctx.params })),
          "/maybe": route({ body: optional }, (ctx) => ctx.body ?? "nothing"),
          "/wrong": route({ response: params }, () => ({ n: "one" })),
        },
      }),
    });
    return { api, send: clientOf(api.fetch).send };
  };

  test(`a route takes ${library}'s schemas, and its handler gets their output`, async () => {
    const { send } = start();
    const { body } = await send("POST /api/t/7?limit=5&all=true&id=3", { name: " a ", tags: [] });
    assert.deepEqual(body, {
      body: { name: "a", tags: [] },
      query: { limit: 5, all: true, id: [3] },
      params: { n: 7 },
    });
    assert.equal((await send("POST /api/maybe")).body, "nothing");
  });

  test(`what ${library} refuses is a 400 with each path, or for a response a 500`, async () => {
    const { send } = start();
    assert.deepEqual(pathsOf(await send("POST /api/t/7?limit=5", { name: 1, tags: ["a", 2] })), ["name", "tags.1"]);
    assert.deepEqual(pathsOf(await send("POST /api/t/7?limit=five", {})), ["limit"]);
    assert.deepEqual(pathsOf(await send("POST /api/t/x?limit=5", {})), ["n"]);
    assert.equal((await send("POST /api/t/7?limit=5")).body.code, "INVALID_JSON");
    assert.equal((await send("POST /api/wrong")).status, 500);
  });

  test(`OpenAPI has what ${library} says of its schemas`, async () => {
    const { paths } = await start().api.spec();
    const { post, parameters = [] } = paths["/api/t/{n}"];
    const { properties, required } = post.requestBody.content["application/json"].schema;
    assert.deepEqual([properties.tags, required], [{ type: "array", items: { type: "string" } }, ["name", "tags"]]);
    const named = (name) => [...parameters, ...post.parameters].find((parameter) => parameter.name === name);
    assert.deepEqual([named("limit").schema.type, named("limit").required], ["integer", true]);
    assert.equal(named("n").schema.type, "number");
    assert.deepEqual([post.requestBody.required, paths["/api/maybe"].post.requestBody.required], [true, false]);
  });

  eachDatabase(`json() takes a schema of ${library}`, async ({ open }) => {
    const Note = model("Note", { id: serial(), extra: json(schemasOf().body) });
    const { api, send } = open({ Note });
    const { body } = await send("POST /api/notes", { extra: { name: " a ", tags: ["x"] } });
    assert.deepEqual(body.data, { id: 1, extra: { name: "a", tags: ["x"] } });
    assert.deepEqual(pathsOf(await send("PATCH /api/notes/1", { extra: { name: "b", tags: [1] } })), ["extra.tags.0"]);
    const { components } = await api.spec();
    assert.deepEqual(components.schemas.NoteCreate.properties.extra.required, ["name", "tags"]);
  });
}

test("a route waits for async checks, and a schema without JSON Schema allows anything in the document", async () => {
  const validate = (value) => Promise.resolve(value === 1 ? { value } : { issues: [{ message: "Not one" }] });
  const body = { "~standard": { version: 1, vendor: "own", validate } };
  const api = createApi({ routes: (route) => ({ POST: { "/t": route({ body }, () => "fits") } }) });
  const { send } = clientOf(api.fetch);
  assert.equal((await send("POST /api/t", 1)).body, "fits");
  assert.deepEqual((await send("POST /api/t", 2)).body.errors, [{ path: "", message: "Not one" }]);
  assert.deepEqual((await api.spec()).paths["/api/t"].post.requestBody.content["application/json"].schema, {});
});

test("the JSON Schema that Zod writes is still used as JSON Schema", async () => {
  const body = z.toJSONSchema(z.object({ name: z.string().trim() }));
  const api = createApi({ routes: (route) => ({ POST: { "/t": route({ body }, (ctx) => ctx.body) } }) });
  assert.deepEqual((await clientOf(api.fetch).send("POST /api/t", { name: " a " })).body, { name: " a " });
});

test("entries that lack their z.object() are refused", () => {
  const routes = (route) => ({ POST: { "/t": route({ body: { name: z.string() } }, () => 1) } });
  refusesToStart(() => createApi({ routes }), /body/);
});

eachDatabase("json() says that it cannot wait for another library's async checks", async ({ open }) => {
  const Note = model("Note", { id: serial(), extra: json(z.string().refine(() => Promise.resolve(true))) });
  await assert.rejects(open({ Note }).api.models.Note.create({ extra: "a" }), /v\.pipeAsync/);
});
