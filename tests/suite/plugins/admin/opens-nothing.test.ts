// Adding admin() or mcp() must not open what an API had closed by other means than rules and guards.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { createApi, ForbiddenError, model, type Plugin, serial } from "restmill";
import { admin } from "restmill/admin";
import { mcp } from "restmill/mcp";
import { memory } from "restmill/memory";
import { apialize, defaultStyle, hiroki, type Style } from "restmill/styles";
import { clientOf, ORIGIN } from "../../../support/client.ts";
import { agentOf } from "../../../support/mcp.ts";

const Note = model("Note", { id: serial(), text: v.string() });
const Merger = model("Merger", { id: serial(), codeword: v.string() });
const headers = { "restmill-style": "default" };

function refuse(): never {
  throw new ForbiddenError();
}

const wrapper = (wrapFetch): Plugin => ({ name: "wrapper", setup: () => ({ wrapFetch }) });

test("a style of the application's own is bypassed only where the application says so", async () => {
  const start = (style: Style, plugin: Plugin) =>
    createApi({ database: memory(), models: { Note }, style, plugins: [plugin] });
  const redacting: Style = { ...apialize, result: ({ status }) => ({ status, body: "hidden" }) };
  for (const plugin of [admin, mcp]) {
    for (const style of [redacting, { ...defaultStyle, read: refuse }, { ...hiroki, read: refuse }]) {
      assert.throws(() => start(style, plugin()), /bypassStyle: true/);
    }
    const builtIn = [apialize, apialize.with({ exact: true }), hiroki, hiroki.with({ envelope: false })];
    for (const style of [...builtIn, { ...defaultStyle, error: hiroki.error }]) start(style, plugin());
    start(redacting, plugin({ bypassStyle: true }));
  }
  const { fetch } = start(redacting, admin({ bypassStyle: true }));
  await clientOf(fetch).check({ request: "GET /api/notes", headers, status: 200, expect: { data: [] } });
});

test("the style header does not open replace, which Hiroki's style never runs", async () => {
  const Guarded = model("Note", { id: serial(), text: v.string() }, {
    middleware: [(ctx, next) => ctx.operation === "patch" ? refuse() : next()],
  });
  const api = createApi({ database: memory(), models: { Note: Guarded }, style: hiroki, plugins: [admin()] });
  await api.models.Note.create({ text: "kept" });
  const put = { request: "PUT /api/notes/1", body: { text: "changed" }, status: 403 };
  await clientOf(api.fetch).check(put, { ...put, headers }, { ...put, request: "PUT /api/notes/1/", headers });
  assert.deepEqual(await api.models.Note.findAll(), [{ id: 1, text: "kept" }]);
});

test("caches keep the two styles apart, also for an answer whose headers cannot be changed", async () => {
  const moved = wrapper((next) => async (request, ...rest) =>
    request.url.endsWith("/old") ? Response.redirect(`${ORIGIN}/api/notes`) : await next(request, ...rest)
  );
  const api = createApi({ database: memory(), models: { Note }, style: hiroki, plugins: [admin(), moved] });
  for (const [path, status] of [["/api/notes", 200], ["/old", 302]] as const) {
    const styled = await api.fetch(new Request(ORIGIN + path));
    assert.match(String(styled.headers.get("vary")), /restmill-style/i);
    const plain = await api.fetch(new Request(ORIGIN + path, { headers }));
    assert.deepEqual([styled.status, plain.status, plain.headers.get("cache-control")], [status, status, "no-store"]);
  }
});

for (const [name, style] of Object.entries({ default: defaultStyle, hiroki })) {
  test(`what a plugin's wrapFetch closes is closed to the page and the tools, in the style ${name}`, async () => {
    const gate = wrapper((next) => async (request, ...rest) => {
      const isClosed = request.url.includes("/mergers") || request.method === "DELETE";
      return isClosed ? new Response("No", { status: 403 }) : await next(request, ...rest);
    });
    let reads = 0;
    const Counted = model("Note", { id: serial(), text: v.string() }, {
      hooks: { read: { before: () => void reads++ } },
    });
    const plugins = [admin(), gate, mcp({ write: true })];
    const api = createApi({ database: memory(), models: { Note: Counted, Merger }, style, plugins });
    await api.models.Note.create({ text: "a" });
    await api.models.Merger.create({ codeword: "Heron" });
    reads = 0;
    await clientOf(api.fetch).check(
      { request: "GET /api/mergers", status: 403 },
      { request: "GET /api/_admin/session", headers, status: 200, expect: { "data.models.*.name": ["Note"] } },
    );
    assert.equal(reads, 0);

    const { data, problem } = await agentOf(api.fetch);
    assert.equal((await problem("find", { model: "Merger" })).code, "MODEL_NOT_FOUND");
    assert.equal((await problem("delete", { model: "Note", id: 1 })).status, 403);
    assert.deepEqual(await data("describe"), [{ name: "Note" }]);
    assert.deepEqual(await data("find", { model: "Note" }), [{ id: 1, text: "a" }]);
  });
}
