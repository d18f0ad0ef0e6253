import assert from "node:assert/strict";
import { Console } from "node:console";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { Writable } from "node:stream";
import { test } from "node:test";
import { getRequestListener } from "@hono/node-server";
import express from "express";
import Fastify from "fastify";
import pino from "pino";
import * as v from "valibot";
import winston from "winston";
import { type ApiOptions, createApi, model, serial } from "restmill";
import { sqlite } from "restmill/sqlite";
import { clientOf, ORIGIN } from "../../support/client.ts";

const Post = model("Post", { id: serial(), title: v.string() });
const open = (options: Partial<ApiOptions> = {}) =>
  createApi({ database: sqlite(":memory:"), models: { Post }, migrate: "auto", ...options });

async function drive(fetcher: (request: Request) => Promise<Response>) {
  await clientOf(fetcher).check(
    { request: "POST /api/posts", body: { title: "Grüße" }, status: 201, expect: { data: { id: 1, title: "Grüße" } } },
    { request: "GET /api/posts?where[id][$gt]=0&title:contains=ü", status: 200, expect: { "data.*.id": [1] } },
    { request: "GET /api/posts?where[id][$gt]=1", status: 200, expect: { data: [] } },
    { request: "PATCH /api/posts/1", body: { title: 5 }, status: 400, expect: { code: "VALIDATION_FAILED" } },
    { request: "DELETE /api/posts/1", status: 200 },
    { request: "GET /api/posts/1", status: 404, expect: { code: "DOCUMENT_NOT_FOUND" } },
  );
}

const over = (server: { address(): unknown }) => (request: Request) =>
  fetch(request.url.replace(ORIGIN, `http://127.0.0.1:${(server.address() as AddressInfo).port}`), request);

for (const way of ["as a listener", "through api.process"]) {
  test(`the API runs inside Express ${way}`, async (t) => {
    const [api, app] = [open(), express()];
    if (way === "as a listener") app.all("/api/*rest", getRequestListener(api.fetch, { overrideGlobalObjects: false }));
    app.use(express.json());
    app.all("/api/*rest", async ({ path, method, body, query, headers }, response) => {
      const result = await api.process(path, { method, body, query, headers });
      response.status(result.status).json(result);
    });
    const server = app.listen(0, "127.0.0.1");
    t.after(() => server.close());
    await once(server, "listening");
    await drive(over(server));
  });
}

test("the API runs inside Fastify", async (t) => {
  const [api, app] = [open(), Fastify()];
  app.all("/api/*", async ({ url, method, body, headers }, reply) => {
    const result = await api.process(url, { method, body, headers });
    return reply.status(result.status).send(result);
  });
  t.after(() => app.close());
  await app.listen({ port: 0, host: "127.0.0.1" });
  await drive(over(app.server));
});

test("the handler serves as the exports of a Next.js-style route", async () => {
  const { fetch } = open();
  const route = { GET: fetch, POST: fetch, PUT: fetch, PATCH: fetch, DELETE: fetch };
  await drive((request) => route[request.method](request, { params: Promise.resolve({ path: [] }) }));
});

const LOGGERS = {
  pino: (stream) => pino({ level: "debug" }, stream),
  winston: (stream) =>
    winston.createLogger({ level: "debug", transports: [new winston.transports.Stream({ stream })] }),
  console: (stream) => new Console(stream),
};

for (const [name, loggerTo] of Object.entries(LOGGERS)) {
  test(`${name} is taken as it is`, async () => {
    let output = "";
    const stream = new Writable({ write: (chunk, _, done) => (output += chunk, done()) });
    const routes = () => ({ GET: { "/fail": () => Promise.reject(new Error("100%s\nforged")) } });
    const api = open({ logger: loggerTo(stream), logLevel: "debug", routes });
    for (const path of ["/api/posts/1", "/api/fail"]) await api.process(path, { headers: { "x-request-id": "r1" } });
    await new Promise(setImmediate);

    const lines = output.trimEnd().split("\n");
    const entries = name === "console" ? lines.map((msg) => ({ msg })) : lines.map((line) => JSON.parse(line));
    const expected = [/ ms: select /, /GET \/api\/posts\/:id 404/, /failed: Error: 100%s\\nforged \| at /, /fail 500/];
    assert.equal(entries.length, expected.length, output);
    for (const [i, { msg, message }] of entries.entries()) assert.match(msg ?? message, expected[i]);
    for (const { msg, message } of entries) assert.match(msg ?? message, /^\[r1\] /);
    if (name === "console") return;
    assert.deepEqual(entries.map(({ requestId }) => requestId), ["r1", "r1", "r1", "r1"]);
    const levels = name === "pino" ? [20, 30, 50, 30] : ["debug", "info", "error", "info"];
    assert.deepEqual(entries.map(({ level }) => level), levels);
  });
}
