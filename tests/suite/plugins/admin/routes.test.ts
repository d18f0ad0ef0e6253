// The routes that the admin page adds, on every runtime.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { type ApiOptions, createApi, ForbiddenError, model, type Plugin, serial, serverOnly, signedIn } from "restmill";
import { accounts } from "restmill/accounts";
import { admin } from "restmill/admin";
import type { ModelInfo } from "restmill/core";
import { memory } from "restmill/memory";
import { hiroki } from "restmill/styles";
import { Post, QUICK, signedUp } from "../../../support/accounts.ts";
import { ORIGIN } from "../../../support/client.ts";
import { auth } from "../../../support/harness.ts";

const isBoss = signedIn(({ user }) => user.id === 1);
const models = {
  Worker: model("Worker", {
    id: serial(),
    nickname: v.string(),
    salary: v.number(),
    pinHash: v.pipe(v.optional(v.string(), "x"), serverOnly()),
  }, { access: { read: signedIn(), write: isBoss, fields: { salary: { read: isBoss, write: isBoss } } } }),
  Merger: model("Merger", { id: serial(), codeword: v.string() }, { access: { read: isBoss } }),
};
const NAMES = /Worker|Merger|nickname|salary|pinHash|codeword/;
const [BOSS, CLERK] = [{ "x-user": '{"id":1}' }, { "x-user": '{"id":2}' }];
const DEFAULT_STYLE = { "restmill-style": "default" };

async function open(options: Partial<ApiOptions> = {}) {
  const api = createApi({ database: memory(), auth, plugins: [admin()], ...options, models });
  await api.models.Worker.create({ nickname: "Al", salary: 10 });
  await api.models.Merger.create({ codeword: "Heron" });
  return (path: string, headers = {}) => api.fetch(new Request(ORIGIN + path, { headers }));
}

test("the admin page and its files name no model, and are the same for every caller", async () => {
  const get = await open();
  const page = await get("/api/_admin");
  const html = await page.text();
  assert.equal(page.headers.get("content-type"), "text/html; charset=utf-8");
  assert.equal(await (await get("/api/_admin", BOSS)).text(), html);
  assert.doesNotMatch(html, NAMES);

  const policy = String(page.headers.get("content-security-policy"));
  assert.match(policy, /^default-src 'none'; script-src 'self'; .*frame-ancestors 'none'/);
  assert.doesNotMatch(policy, /unsafe|\*|https?:/);

  const files = Array.from(
    html.matchAll(/(?:href|src)="([^"]+)"/g),
    ([, href]) => new URL(href, `${ORIGIN}/api/_admin`),
  );
  const sent = [html];
  for (const { pathname } of files) {
    const response = await get(pathname);
    assert.equal(response.status, 200);
    sent.push(await response.text());
  }
  assert.equal(sent.length, 4);
  assert.doesNotMatch(sent.join(), NAMES);
  assert.match(sent.join(), /This file contains Preact\.\s+The MIT License/);
  const gzipped = new Blob(sent).stream().pipeThrough(new CompressionStream("gzip"));
  const { byteLength } = await new Response(gzipped).arrayBuffer();
  assert.ok(byteLength <= 80_000, `The page has ${byteLength} bytes gzipped`);
});

test("the admin page tells each caller of just the models and fields that the routes give them", async () => {
  const get = await open();
  const cases = [
    [BOSS, { Worker: ["id", "nickname", "salary"], Merger: ["id", "codeword"] }],
    [CLERK, { Worker: ["id", "nickname"] }],
    [{}, {}],
  ] as const;
  for (const [caller, expected] of cases) {
    const byRoutes: Record<string, string[]> = {};
    for (const name of Object.keys(models)) {
      const { data } = await (await get(`/api/${name.toLowerCase()}s`, caller)).json();
      if (data) byRoutes[name] = Object.keys(data[0]);
    }
    assert.deepEqual(byRoutes, expected);

    const text = await (await get("/api/_admin/session", caller)).text();
    const told: ModelInfo[] = JSON.parse(text).data.models;
    assert.deepEqual(
      Object.fromEntries(told.map(({ name, fields }) => [name, fields.map(({ name }) => name)])),
      expected,
    );
    assert.doesNotMatch(text, caller === BOSS ? /pinHash|Heron/ : /pinHash|Heron|salary|merger|codeword/i);
  }
});

test("the API's guards keep the models from the admin page, which can still be loaded to sign in", async () => {
  const get = await open({
    guards: [({ user }) => {
      if (user?.id !== 1) throw new ForbiddenError();
    }],
  });
  assert.equal((await get("/api/_admin")).status, 200);
  assert.equal((await get("/api/_admin/session", CLERK)).status, 403);
  assert.equal((await get("/api/_admin/session", BOSS)).status, 200);
});

test("the admin page finds its files under any base path and prefix, and its title stays text", async () => {
  for (const basePath of ["", "/api", "/a/b"]) {
    const get = await open({ basePath, plugins: [admin({ title: '</title>"><script>' })] });
    for (const path of [`${basePath}/_admin`, `${basePath}/_admin/`]) {
      const html = await (await get(path)).text();
      const [, source] = /src="([^"]+)"/.exec(html)!;
      assert.equal(new URL(source, `${ORIGIN}/v1${path}`).pathname, `/v1${basePath}/_admin/page.js`);
      assert.equal(html.match(/<script/g)?.length, 1);
    }
  }
  assert.throws(() => admin({ titel: "Shop" } as never), /titel/);
});

test("the admin page gets the default style from an API in another, through the same rules and plugins", async () => {
  const gate: Plugin = {
    name: "gate",
    setup: () => ({
      wrapFetch: (next) => (request, ...rest) =>
        request.headers.has("x-banned") ? Promise.resolve(new Response(null, { status: 451 })) : next(request, ...rest),
    }),
  };
  const get = await open({ style: hiroki, plugins: [admin(), gate] });
  const row = { id: 1, nickname: "Al" };
  assert.deepEqual(await (await get("/api/workers/1", CLERK)).json(), { status: 200, data: row });
  const plain = await get("/api/workers/1", { ...CLERK, ...DEFAULT_STYLE });
  assert.deepEqual([await plain.json(), plain.headers.get("cache-control")], [{ data: row }, "no-store"]);
  assert.equal((await get("/api/mergers", { ...CLERK, ...DEFAULT_STYLE })).status, 403);
  assert.equal((await get("/api/workers", DEFAULT_STYLE)).status, 401);
  assert.equal((await get("/api/workers", { ...BOSS, ...DEFAULT_STYLE, "x-banned": "1" })).status, 451);
});

test("asking for the default style does not let another site write with a cookie", async () => {
  const api = createApi({ database: memory(), models: { Post }, style: hiroki, plugins: [admin(), accounts(QUICK)] });
  const { cookie } = await signedUp(api.fetch, "ada");
  async function postFrom(origin: string) {
    const headers = { ...DEFAULT_STYLE, origin, cookie: cookie(), "content-type": "application/json" };
    return (await api.fetch(new Request(`${ORIGIN}/api/posts`, { method: "POST", headers, body: '{"title":"a"}' })))
      .status;
  }
  assert.deepEqual([await postFrom("https://other.example"), await postFrom(ORIGIN)], [403, 201]);
  assert.equal(await api.models.Post.count(), 1);
});
