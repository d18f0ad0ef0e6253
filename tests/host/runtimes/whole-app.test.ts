import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import process from "node:process";
import { test, type TestContext } from "node:test";
import { validate } from "@readme/openapi-parser";
import { createApi } from "restmill";
import { jwtAuth } from "restmill/auth";
import { createClient } from "restmill/client";
import { sqlite } from "restmill/sqlite";
import { createConduit } from "../../../examples/conduit/api.ts";
import { startWorker } from "../../../scripts/testing/workerd.ts";
import { clientOf } from "../../support/client.ts";
import { NODE_FLAGS, ROOT, start, uses } from "../../support/host.ts";
import { keptLog, pause } from "../../support/plain-api.ts";
import { claims, NAMES, newKey, SECRET } from "../../support/tokens.ts";

async function workerAt(t: TestContext, fixture: string) {
  const worker = await startWorker(join(ROOT, "tests/fixtures", fixture));
  t.after(() => worker.dispose());
  return (await worker.ready).origin;
}

async function writeAnArticle(address: string) {
  const headers: Record<string, string> = {};
  const client = createClient<ReturnType<typeof createConduit>>({ baseUrl: `${address}/api`, headers });
  const user = { username: "ann", email: "ann@example.com", password: "correct horse" };
  await client.POST("/users", { body: { user } });
  headers.authorization = `Token ${(await client.POST("/users/login", { body: { user } })).user.token}`;
  const article = { title: "Tea", description: "In short", body: "At length", tagList: ["tea"] };
  const { slug } = (await client.POST("/articles", { body: { article } })).article;
  await client.POST("/articles/:slug/favorite", { params: { slug } });
  const { articles } = await client.GET("/articles", { query: { tag: "tea" } });
  assert.deepEqual(articles.map(({ title, favorited }) => [title, favorited]), [["Tea", true]]);
}

test("an outside validator accepts Conduit's document, which has the 19 operations of its specification", async () => {
  const document = createConduit(sqlite(":memory:"), SECRET).spec();
  assert.equal(Object.values(document.paths).flatMap(Object.keys).length, 19);
  assert.deepEqual(await validate(document as never), { valid: true, warnings: [], specification: "OpenAPI" });
});

if (uses("pglite")) {
  test("Conduit is served with no set-up, and the client drives it", async (t) => {
    const server = start(t, process.execPath, [
      ...NODE_FLAGS,
      "scripts/start.ts",
      "examples/conduit/main.ts",
      "--port",
      "0",
    ]);
    await writeAnArticle((await server.printed(/Listening on (\S+)\n/))[1]);
  });
}

if (uses("d1")) {
  test("Conduit runs as a Worker with no Node flag", async (t) => {
    await writeAnArticle(await workerAt(t, "conduit-worker.ts"));
  });

  test("on Workers, a set-up outlives its request, and serves others that came meanwhile", async (t) => {
    const address = await workerAt(t, "services-worker.ts");
    const get = async (name: string) => await (await fetch(`${address}/api/${name}`)).json();
    assert.deepEqual((await Promise.all([get("keyed"), get("keyed"), get("keyed")])).sort(), [1, 2, 3]);

    let answer = await get("single");
    assert.equal(answer.status, 503);
    for (let tries = 0; answer.status === 503 && tries < 100; tries++) {
      answer = await pause(50).then(() => get("single"));
    }
    assert.equal(answer, 1);
  });
}

test("a JWKS is fetched once from its URL, and one that is down is a 503", async (t) => {
  const key = await newKey("a");
  let fetches = 0;
  const issuer = createServer((_, response) => {
    response.statusCode = ++fetches === 1 ? 500 : 200;
    response.setHeader("connection", "close").end(JSON.stringify({ keys: [key.jwk] }));
  }).listen(0, "127.0.0.1");
  t.after(() => issuer.close());
  await once(issuer, "listening");

  const { logger, errors } = keptLog();
  const auth = jwtAuth({ ...NAMES, jwks: `http://127.0.0.1:${(issuer.address() as AddressInfo).port}/keys` });
  const api = createApi({ auth, logger, routes: () => ({ GET: { "/me": ({ user }) => user.sub } }) });
  async function statusFor(token: string) {
    return (await clientOf(api.fetch, { authorization: `Bearer ${token}` }).send("GET /api/me")).status;
  }
  assert.equal(fetches, 0);
  const token = await key.sign(claims());
  assert.deepEqual([await statusFor(token), await statusFor(token), await statusFor(token)], [503, 200, 200]);
  assert.equal(await statusFor(await (await newKey("b")).sign(claims())), 401);
  assert.deepEqual([fetches, errors.length], [2, 1]);
});
