import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { controller, createApi, createdAt, model, serial } from "restmill";
import { clientOf } from "../../../support/client.ts";
import { gives, keptLog, refusesToStart } from "../../../support/plain-api.ts";

const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const inJson = (schema: object) => ({ content: { "application/json": { schema } } });

const schemas = {
  Item: Object.freeze({
    type: "object",
    required: ["name"],
    additionalProperties: false,
    properties: {
      name: { type: "string", pattern: "^[a-z]+$" },
      size: ref("Size"),
      parts: { type: "array", items: ref("Item") },
    },
  }),
  Size: { type: "integer", minimum: 1 },
  Named: v.object({ name: v.pipe(v.string(), v.trim()) }),
};

test("a body is checked by JSON Schema with $ref, in body or in requestBody", async () => {
  const api = createApi({
    schemas,
    routes: (route) => ({
      POST: {
        "/short": route({ body: ref("Item") }, ({ body }) => body),
        "/long": route({ requestBody: { required: true, ...inJson(ref("Item")) } }, ({ body }) => body),
        "/maybe": route({ requestBody: inJson(ref("Item")) }, ({ body }) => body),
        "/valibot": route({ body: ref("Named") }, ({ body }) => body),
        "/local": route({ body: { items: { $ref: "#/$defs/a" }, $defs: { a: { enum: [1] } } } }, ({ body }) => body),
      },
    }),
  });
  const { check } = clientOf(api.fetch);
  for (const request of ["POST /api/short", "POST /api/long", "POST /api/maybe"]) {
    const faults = (body: unknown, ...paths: string[]) =>
      gives(request, 400, { code: "VALIDATION_FAILED", "errors.*.path": paths }, body);
    await check(
      gives(request, 200, { "parts.0.size": 2 }, { name: "box", parts: [{ name: "lid", size: 2 }] }),
      faults({}, "name"),
      faults({ name: "Box", size: 0 }, "name", "size"),
      faults({ name: "box", parts: [{ name: "lid" }, { size: 1.5 }] }, "parts.1.name", "parts.1.size"),
      faults({ name: "box", "a/b~c %é": 1 }, "a/b~c %é"),
      faults([], ""),
      faults(null, ""),
      gives(request, 400, {}, { name: "box", "\ud800": 1 }),
      gives(request, request.endsWith("maybe") ? 204 : 400),
    );
  }
  await check(
    gives("POST /api/short", 400, {}, { name: "box", parts: Array(200_000).fill(0) }),
    gives("POST /api/valibot", 200, { name: "box" }, { name: " box " }),
    gives("POST /api/local", 400, { "errors.*.path": ["1"] }, [1, 2]),
  );
});

test("params and query are read by the types of a JSON Schema", async () => {
  const params = { type: "object", properties: { size: ref("Size") } };
  const query = {
    type: "object",
    required: ["code"],
    properties: {
      code: { type: "string" },
      open: { type: ["boolean", "null"] },
      sizes: { type: "array", items: ref("Size") },
    },
  };
  const api = createApi({
    schemas,
    routes: (route) => ({ GET: { "/:size": route({ params, query }, (ctx) => ({ got: [ctx.params, ctx.query] })) } }),
  });
  await clientOf(api.fetch).check(
    gives("GET /api/3?code=007&open=true&sizes=2", 200, {
      got: [{ size: 3 }, { code: "007", open: true, sizes: [2] }],
    }),
    gives("GET /api/0?code=a", 400, { "errors.*.path": ["size"] }),
    gives("GET /api/3?sizes=x", 400, { "errors.*.path": ["code", "sizes.0"] }),
  );
});

test("a $ref that leads nowhere is refused at start-up", () => {
  const withBody = (body: object, given: Record<string, object>) => () =>
    createApi({ schemas: given, routes: (route) => ({ POST: { "/": route({ body }, () => 1) } }) });
  refusesToStart(withBody(ref("Itme"), schemas), /schemas\/Itme names no JSON Schema/);
  refusesToStart(withBody(ref("Item"), { Item: schemas.Item }), /schemas\/Size names no JSON Schema/);
  refusesToStart(withBody({ items: ref("Named") }, schemas), /schemas\/Named names no JSON Schema/);
});

test("responses are checked when that is on, logged with warn, and sent as they are when it is off", async () => {
  const Event = model("Event", { id: serial(), at: createdAt() });
  const wrong = { name: "SECRET" };
  const answers = controller({}, (route) => ({
    GET: {
      "/valibot": route({ response: v.object({ name: v.literal("box") }) }, () => wrong as never),
      "/json": route({ response: ref("Item") }, () => wrong),
      "/described": route(
        { status: 201, responses: { 201: { description: "", ...inJson(ref("Item")) } } },
        () => wrong,
      ),
      "/zero": route({ response: ref("Size") }, () => 0),

      "/row": route({ response: Event.outputSchema() }, () => ({ id: 1, at: new Date(0) })),
      "/date": route({ response: v.date() }, () => new Date(0)),
      "/instant": route({ response: { type: "string", format: "date-time" } }, () => new Date(0)),
      "/own": route({ response: ref("Item") }, () => Response.json(wrong)),
    },
  }));
  for (const validateResponses of [true, "warn", false, undefined] as const) {
    const { logger, errors, warnings } = keptLog();
    const { send, check } = clientOf(createApi({ controllers: [answers], schemas, validateResponses, logger }).fetch);
    await check(...["row", "date", "instant", "own"].map((name) => gives(`GET /api/${name}`, 200)));
    for (const name of ["valibot", "json", "described", "zero"]) {
      const { status, text } = await send(`GET /api/${name}`);
      assert.equal(status === 500, validateResponses === true, name);
      if (name !== "zero") assert.equal(text.includes("SECRET"), validateResponses !== true, name);
    }
    assert.deepEqual([errors.length, warnings.length], [
      validateResponses === true ? 4 : 0,
      validateResponses === "warn" ? 4 : 0,
    ]);
    if (!validateResponses) continue;
    const log = [...errors, ...warnings].join("\n");
    assert.match(log, /getValibot does not fit its schema.*name: /);
    assert.match(log, /getZero does not fit its schema.*The number is less than 1/);
    assert.doesNotMatch(log, /SECRET/);
  }
});
