import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { belongsTo, createApi, hasMany, model, primary, serial } from "restmill";
import { mcp } from "restmill/mcp";
import { memory } from "restmill/memory";
import { search, searchable } from "restmill/search";
import { hiroki } from "restmill/styles";
import { clientOf } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { agentOf, REVISIONS } from "../../../support/mcp.ts";

const int = v.pipe(v.number(), v.integer());
const Author = model("Author", { id: serial(), name: v.string() }, {
  relations: { posts: hasMany("Post", "authorId") },
});
const Post = model("Post", { id: serial(), text: v.string(), limit: v.optional(int, 0), authorId: v.nullable(int) }, {
  relations: { author: belongsTo("Author", "authorId") },
});

async function start(models, options = {}, more = {}) {
  const api = createApi({ database: memory(), models, plugins: [mcp({ write: true, ...options })], ...more });
  return { api, ...await agentOf(api.fetch) };
}

const range = (length) => Array.from({ length }, (_, i) => i + 1);
const ids = (rows) => rows.map(({ id }) => id);
const bytesOf = (value) => new TextEncoder().encode(JSON.stringify(value)).length;

for (const revision of Object.keys(REVISIONS)) {
  eachDatabase(`the official client uses every tool in revision ${revision}`, async ({ open }) => {
    const { api, send } = open({ Author, Post }, { plugins: [mcp({ write: true })] });
    const { data, call } = await agentOf(api.fetch, undefined, revision);
    assert.deepEqual(await data("describe"), [{ name: "Author" }, { name: "Post" }]);
    assert.deepEqual(await data("describe", { model: "Post" }), {
      name: "Post",
      key: ["id"],
      tools: ["find", "aggregate", "create", "update", "delete"],
      fields: [
        { name: "id", type: "integer", readOnly: true },
        { name: "text", type: "text", required: true },
        { name: "limit", type: "integer", default: 0 },
        { name: "authorId", type: "integer", nullable: true },
      ],
      relations: [{ name: "author", kind: "belongsTo", target: "Author", from: ["authorId"], to: ["id"] }],
    });

    assert.deepEqual(await data("create", { model: "Author", values: { name: "Zoë" } }), { id: 1, name: "Zoë" });
    for (const text of ["a&b", "c", "d"]) {
      await data("create", { model: "Post", values: { text, limit: 2, authorId: 1 } });
    }
    assert.equal((await data("update", { model: "Post", id: 1, values: { limit: { $inc: 5 } } })).limit, 7);
    await data("delete", { model: "Post", id: "3" });
    assert.deepEqual(ids(await api.models.Post.findAll()), [1, 2]);

    const query = { where: { "author.name": { icontains: "zoë" } }, sort: ["-id"], include: ["author"], limit: 5 };
    const found = await call("find", { model: "Post", ...query, cursor: null });
    assert.deepEqual(ids(found.structuredContent.data), [2, 1]);
    assert.deepEqual(found.structuredContent, (await send("POST /api/posts/search", query)).body);
    assert.deepEqual(found.content.map(({ text }) => JSON.parse(text)), [found.structuredContent]);
    const figures = { model: "Post", where: { text: { in: ["a&b", "c"] } }, group: ["author.name"], sum: "limit" };
    assert.deepEqual(await data("aggregate", figures), [{
      group: { "author.name": "Zoë" },
      count: 2,
      sum: { limit: 9 },
    }]);
  }, ["sqlite", "d1"]);
}

test("the tools only read unless write is on, and say so in their hints", async () => {
  const { api, client, call } = await start({ Author, Post }, { write: undefined });
  const hintsOf = async (agent) =>
    (await agent.listTools()).tools.map((
      { name, annotations },
    ) => [name, annotations.readOnlyHint, annotations.destructiveHint]);
  const reads = [["describe", true, undefined], ["find", true, undefined], ["aggregate", true, undefined]];
  assert.deepEqual(await hintsOf(client), reads);
  await assert.rejects(call("create", { model: "Author", values: { name: "Ada" } }), /not found/);
  assert.equal(await api.models.Author.count(), 0);
  assert.deepEqual((await call("describe", { model: "Post" })).structuredContent.data.tools, ["find", "aggregate"]);
  const writes = [["create", false, false], ["update", false, true], ["delete", false, true]];
  assert.deepEqual(await hintsOf((await start({ Author, Post })).client), [...reads, ...writes]);
});

test("200 models have the same short list of tools as two, and are listed in pages where they do not fit", async () => {
  const names = range(200).map((i) => `Table${i}`);
  const many = await start(Object.fromEntries(names.map((name) => [name, model(name, { id: serial() })])), {
    maxBytes: 2000,
  });
  const { tools } = await many.client.listTools();
  assert.deepEqual(tools, (await (await start({ Author, Post })).client.listTools()).tools);
  // JSON of this kind takes over three bytes for each token.
  assert.ok(bytesOf(tools) < 3000, `${bytesOf(tools)} bytes`);

  const listed = [];
  for (let offset = 0; offset !== undefined;) {
    const { structuredContent: body, content } = await many.call("describe", { offset });
    assert.ok(bytesOf(body) <= 2000);
    listed.push(...body.data.map(({ name }) => name));
    offset = body.meta?.nextOffset;
    if (offset) assert.match(content[1].text, new RegExp(`"offset":${offset}`));
  }
  assert.deepEqual(listed, names);
});

for (const operations of [{}, { search: false }]) {
  test(`results are capped, and their cursors miss no row (operations: ${JSON.stringify(operations)})`, async () => {
    const Note = model("Note", { id: serial(), text: v.string() }, { operations });
    const { api, call, data, problem } = await start({ Note }, { maxRows: 30, maxBytes: 2000 });
    await api.models.Note.createMany(range(70).map((i) => ({ text: "é".repeat(i > 40 ? 10 * i : 1) })));
    assert.equal((await data("find", { model: "Note" })).length, 20);
    assert.deepEqual(
      ids(await data("find", { model: "Note", select: ["id"], limit: 35, page: 2 })),
      range(65).slice(35),
    );

    const [found, notes] = [[], []];
    for (let cursor = ""; cursor !== null;) {
      const { structuredContent: body, content } = await call("find", { model: "Note", limit: 1000, cursor });
      assert.ok(body.data.length <= 30 && bytesOf(body) <= 2000);
      found.push(...ids(body.data));
      notes.push(content[1]?.text);
      cursor = body.meta.nextCursor;
    }
    assert.deepEqual(found, range(70));
    assert.match(notes[0], /at most 30 rows.*meta.nextCursor as cursor/);
    assert.match(notes[1], /at most 2000 bytes.*select.*meta.nextCursor as cursor/);
    assert.equal(notes.at(-1), undefined);

    const created = await call("create", { model: "Note", values: { text: "x".repeat(3000) } });
    assert.deepEqual([created.isError, created.structuredContent], [undefined, {
      data: { id: 71 },
      meta: { omitted: ["text"] },
    }]);
    assert.match(
      (await problem("find", { model: "Note", where: { id: 71 } })).detail,
      /largest part is "text". Use select/,
    );
  });
}

test("an aggregate says when it has left out groups", async () => {
  const { api, call } = await start({ Author, Post }, { maxRows: 5, maxBytes: 2000 });
  await api.models.Post.createMany(range(6).map((i) => ({ text: String(i).repeat(600), limit: i % 5 })));
  async function shapeOf(query) {
    const { structuredContent: { data, meta }, content } = await call("aggregate", { model: "Post", ...query });
    return [data.length, meta?.truncated, content[1]?.text.slice(0, 33)];
  }
  assert.deepEqual(await shapeOf({ group: ["id"] }), [5, true, "These are only the first 5 groups"]);
  assert.deepEqual(await shapeOf({ group: ["text"] }), [3, true, "These are only the first 3 groups"]);
  assert.deepEqual(await shapeOf({ group: ["limit"] }), [5, undefined, undefined]);
  assert.deepEqual(await shapeOf({ group: ["id"], limit: 2 }), [2, undefined, undefined]);
});

test("an error says how to correct the call", async () => {
  const Pair = model("Pair", { a: v.pipe(int, primary()), b: v.pipe(int, primary()) }, {
    operations: { patch: false },
  });
  const { api, problem, data } = await start({ Author, Post, Pair });
  for (
    const [tool, input, detail] of [
      ["find", {}, /needs model; call describe/],
      ["find", { model: "posts" }, /no model "posts" that you may use. Did you mean "Post"\? Call describe/],
      ["describe", { model: { name: "Post" } }, /no model/],
      ["find", { model: "Post", filter: {} }, /does not take "filter"; it takes model, where/],
      ["find", { model: "Post", format: "csv" }, /does not take "format"/],
      ["find", { model: "Post", where: { txt: "a" } }, /Did you mean "text"\? Call describe with {"model":"Post"}/],
      ["find", { model: "Post", where: { text: { like: "a%" } } }, /no operator "like".*icontains/],
      ["find", { model: "Post", sort: { id: "desc" } }, /with - for descending/],
      ["find", { model: "Post", limit: "ten" }, /limit must be a whole number/],
      ["aggregate", { model: "Post", where: "id = 1" }, /where must be an object, such as/],
      ["aggregate", { model: "Post", sum: ["text"] }, /sum does not apply to "text"/],
      ["create", { model: "Post", values: {} }, /text.*Call describe/],
      ["create", { model: "Post", values: [{ text: "a" }] }, /an object with the fields of one row/],
      ["update", { model: "Post", values: {} }, /needs id/],
      ["delete", { model: "Post", id: 9 }, /Use find to look up/],
      ["delete", { model: "Post", id: { id: 1, text: "a" } }, /must be the value of id/],
      ["delete", { model: "Post", id: 2 ** 53 }, /as a string/],
      ["delete", { model: "Pair", id: 1 }, /must be an object with a and b/],
      ["update", { model: "Pair", id: [1, 2], values: {} }, /On Pair you may use: find, aggregate, create, delete/],
    ]
  ) assert.match((await problem(tool, input)).detail, detail);

  await api.models.Pair.createMany([{ a: 1, b: 2 }, { a: 2, b: 1 }]);
  await data("delete", { model: "Pair", id: { b: 2, a: 1 } });
  assert.deepEqual(await api.models.Pair.findAll(), [{ a: 2, b: 1 }]);
});

test("no id or model name leads to another route", async () => {
  const Tag = model("Tag", { id: v.pipe(v.string(), primary()), uses: v.optional(int, 0) }, { bulk: true });
  const reached = new Set();
  const { api, data, problem } = await start({ Tag, Author, Post }, {}, {
    plugins: [mcp({ write: true }), {
      name: "emptying",
      setup: (host) => ({ routes: [host.route({ method: "DELETE", path: "/tags/all" }, () => ({ data: "emptied" }))] }),
    }],
    middleware: (ctx, next) => (reached.add(`${ctx.model} ${ctx.operation}`), next()),
  });
  const words = ["count", "search", "aggregate", "import", "distinct/id", "_changes", "all", "%61ll", '"all"', "a,b"];
  const paths = [
    "",
    ".",
    "..",
    "../posts/1",
    "%2e%2e",
    "..\\posts\\1",
    "a/restore",
    "?id:ne=x&confirm=true",
    "a#b",
    "a\nb",
  ];
  const keys = [...words, ...paths];
  await api.models.Tag.createMany([...keys, "a"].map((id) => ({ id })));
  for (const id of keys) {
    assert.deepEqual(await data("update", { model: "Tag", id, values: { uses: 1 } }), { id, uses: 1 });
    await data("delete", { model: "Tag", id });
  }
  assert.deepEqual(await api.models.Tag.findAll(), [{ id: "a", uses: 0 }]);
  assert.deepEqual([...reached], ["undefined mcp", "Tag patch", "Tag delete"]);

  for (const id of ["\ud800", [], {}, [["a"]]]) {
    assert.equal((await problem("delete", { model: "Tag", id })).code, "INVALID_ID");
  }
  for (const name of ["tags", "Tag/count", "../batch", "Tag?x=1", "_mcp", "constructor", "", ["Tag"]]) {
    assert.equal((await problem("create", { model: name, values: { id: "b" } })).code, "MODEL_NOT_FOUND");
  }
  assert.equal((await clientOf(api.fetch).send("DELETE /api/tags/all")).status, 200);
});

test("the tools speak the default style whatever the API's, and can search text", async () => {
  const Book = model("Book", { id: serial(), title: v.pipe(v.string(), searchable()) });
  const { api, data } = await start({ Book }, {}, { style: hiroki, plugins: [search(), mcp()] });
  await api.models.Book.createMany([{ title: "Red Mars" }, { title: "Blue Mars" }]);
  assert.match((await data("describe", { model: "Book" })).search, /{"q":/);
  assert.deepEqual(await data("find", { model: "Book", where: { q: "blue" } }), [{ id: 2, title: "Blue Mars" }]);
});
