import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, model, primary, serial, sqlDefault, unique, updatedAt } from "restmill";
import { search, type SearchApi } from "restmill/search";
import { found, nullableText, text } from "../../../fixtures/searchable.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { WITH_SEARCH, WITH_SQL } from "../../../support/test-database.ts";

const plugins = [search({ d1Index: true })];
const posts = (entries: v.ObjectEntries) => ({ Post: model("Post", { id: serial(), ...entries }, { table: "posts" }) });
const searchOf = (api: object): SearchApi => Reflect.get(api, "search");

eachDatabase("every kind of write keeps the search right", async ({ open }) => {
  const User = model("User", { id: serial() }, { relations: { posts: hasMany("Post", "userId", { writable: true }) } });
  const Post = model("Post", {
    id: serial(),
    userId: v.nullable(v.pipe(v.number(), v.integer())),
    slug: v.pipe(v.string(), unique()),
    title: text(),
    body: nullableText(),
  }, { relations: { user: belongsTo("User", "userId", { onDelete: "cascade" }) } });
  const { api, data, raw, send } = open({ User, Post }, { plugins, bulk: true });
  const words = ["ant", "bee", "cat", "dog", "elk", "fox"];
  const row = (slug: string, title: string, body?: string) => ({ slug, title, body });
  const csv = (query: string, body: string) =>
    raw(`/api/posts/import${query}`, { method: "POST", body, headers: { "content-type": "text/csv" } });

  const writes = [
    () => data("POST /api/posts", row("a", "ant", "bee")),
    () => data("POST /api/posts", [row("b", "cat"), row("c", "dog", "ant")]),
    () => data("PATCH /api/posts/1", { title: "elk" }),
    () => data("PATCH /api/posts/1", { body: null }),
    () => data("PUT /api/posts/3", row("c", "fox")),
    () => data("POST /api/posts?api:upsert=slug", row("a", "bee", "cat")),
    () => data("POST /api/posts?api:upsert=slug", [row("b", "ant"), row("d", "elk")]),
    () => data("PATCH /api/posts?id:lt=3&confirm=true", { body: "dog" }),
    () => data("POST /api/users", { posts: [row("e", "fox"), row("f", "cat")] }),
    () => data("POST /api/users/1/posts", row("g", "ant")),
    () =>
      data("POST /api/batch", {
        requests: [
          { method: "PATCH", path: "/posts/2", body: { title: "fox" } },
          { method: "POST", path: "/posts", body: row("h", "bee") },
        ],
      }),
    () => csv("", "slug,title\ni,cat\nj,dog\n"),
    () => csv("?api:upsert=slug", "slug,title\ni,elk\nk,ant\n"),
    () => api.models.Post.upsert({ slug: "j", title: "bee" }, { on: ["slug"] }),
    () => api.models.Post.updateMany({ q: "bee" }, { title: "cat" }),
    () => data("DELETE /api/posts/2"),
    () => data("DELETE /api/users/1"),
  ];
  async function check(label: string) {
    const rows = await api.models.Post.findAll();
    const expected = words.map((word) =>
      rows.filter((row) => [row.title, row.body].includes(word)).map(({ id }) => id)
    );
    const actual = [];
    for (const word of words) actual.push(await found({ data }, word, "posts?sort=id"));
    assert.deepEqual(actual, expected, label);
    return JSON.stringify(actual);
  }
  let last = "";
  for (const write of writes) {
    await write();
    const now = await check(String(write));
    assert.notEqual(now, last, `${write} changed nothing`);
    last = now;
  }
  assert.equal((await send("POST /api/posts", [row("z", "ant"), row("a", "ant")])).status, 409);
  assert.equal(await check("a failed write"), last);
  assert.deepEqual(await searchOf(api).reindex(), { indexed: 0 });
}, WITH_SEARCH);

eachDatabase("a row stays found when its text changes and its words do not", async (context) => {
  const client = context.open(posts({ title: text(), body: nullableText(), views: v.nullable(v.number()) }), {
    plugins,
  });
  await client.data("POST /api/posts", { title: "tea" });
  for (const change of [{ title: "Tea!" }, { title: "Tea!" }, { views: 1 }, { body: "" }, { body: null }]) {
    const { statements } = await context.watch(() => client.data("PATCH /api/posts/1", change));
    assert.deepEqual(await found(client, "tea"), [1]);
    assert.deepEqual(await searchOf(client.api).reindex(), { indexed: 0 });
    // The plugin's triggers do not make the store read the row before and after.
    if (context.name === "sqlite" || context.name === "postgres") assert.equal(statements.length, 1);
  }
}, WITH_SEARCH);

eachDatabase("a default in SQL is searched", async ({ open }) => {
  const client = open(posts({ title: v.pipe(text(), sqlDefault("'It''s new'")) }), { plugins });
  await client.data("POST /api/posts", {});
  await client.data("POST /api/posts", { title: "old" });
  assert.deepEqual(await found(client, "new"), [1]);
  await client.data("PUT /api/posts/2", {});
  assert.deepEqual([await found(client, "new"), await found(client, "old")], [[1, 2], []]);
}, WITH_SQL);

const KEYS: Record<string, [entries: v.ObjectEntries, row: (id: number) => object]> = {
  "an integer": [{ id: v.pipe(v.number(), v.integer(), primary()) }, (id) => ({ id })],
  "a text": [{ id: v.pipe(v.string(), primary()) }, (id) => ({ id: String(id) })],
  "a composite": [
    { id: v.pipe(v.string(), primary()), part: v.pipe(v.number(), v.integer(), primary(), sqlDefault("1")) },
    (id) => ({ id: String(id), part: 1 }),
  ],
};

for (const [kind, [key, keyOf]] of Object.entries(KEYS)) {
  eachDatabase(`a row that other SQL changes is never found by its old words, with ${kind} key`, async (context) => {
    const client = context.open(posts({ ...key, title: text(), body: nullableText() }), { plugins, bulk: true });
    const ids = async (q: string) => (await found(client, q)).map(Number);
    const { reindex } = searchOf(client.api);
    await client.data("POST /api/posts", [1, 2, 3, 4].map((id) => ({ ...keyOf(id), title: "old", body: "kept" })));

    await context.sql("update posts set title = 'new' where id = '1'");
    await context.sql("update posts set id = '12', title = 'new' where id = '2'");
    await context.sql("update posts set id = '13' where id = '3'");
    if (context.family === "postgres") await context.sql("delete from posts where id = '4'");
    await context.sql(
      `${context.family === "sqlite" ? "replace" : "insert"} into posts (id, title) values ('4', 'new')`,
    );
    assert.deepEqual([await ids("old"), await ids("new"), await ids("kept")], [[13], [], [1, 12, 13]]);

    assert.deepEqual(
      [await reindex({ limit: 2 }), await reindex(), await reindex()],
      [2, 1, 0].map((indexed) => ({ indexed })),
    );
    assert.deepEqual([await ids("old"), (await ids("new")).sort((a, b) => a - b)], [[13], [1, 4, 12]]);
    await context.sql("delete from posts where id = '13'");
    await client.data("POST /api/posts", { ...keyOf(13), title: "other" });
    assert.deepEqual([await ids("old"), await ids("other")], [[], [13]]);
  }, WITH_SQL);
}

eachDatabase(
  "migrating adds the search to a table that has rows, and follows its fields",
  async ({ open, name, sql }) => {
    const plain = { title: v.string(), body: v.string(), at: updatedAt() };
    const rows = Array.from({ length: 230 }, (_, i) => ({ title: `Crème t${i}`, body: `Brûlée b${i}` }));
    const before = await open(posts(plain), { bulk: true }).data("POST /api/posts", rows);

    const bodies = open(posts({ ...plain, body: text() }), { plugins: [search()] });
    assert.deepEqual([await found(bodies, "brulee b229"), await found(bodies, "creme")], [[230], []]);
    if (name === "d1") {
      assert.deepEqual(
        await sql("select name from sqlite_master where sql like 'create virtual%'"),
        [],
      );
    }

    const both = open(posts({ ...plain, title: text(), body: text() }), { plugins });
    assert.deepEqual(await found(both, "t229 b229"), [230]);
    assert.equal(await both.data("GET /api/posts/count?q=creme+brulee"), 230);

    const titles = open(posts({ ...plain, title: text() }), { plugins: [search()] });
    assert.deepEqual([await found(titles, "t229"), await found(titles, "b229")], [[230], []]);
    assert.deepEqual(await titles.data("GET /api/posts?limit=1000"), before);
  },
  WITH_SQL,
);

eachDatabase("reindex does not give old words to a row that changes meanwhile", async ({ open, sql }) => {
  let change: Promise<unknown> | undefined;
  let isArmed = false;
  function debug(line: string) {
    if (isArmed && line.includes("is null")) change ??= sql("update posts set title = 'second'");
  }
  const client = open(posts({ title: text() }), {
    plugins,
    logLevel: "debug",
    logger: { debug, info() {}, error() {} },
  });
  await client.data("POST /api/posts", { title: "start" });
  await sql("update posts set title = 'first'");
  isArmed = true;
  await searchOf(client.api).reindex();
  assert.ok(change);
  await change;
  await searchOf(client.api).reindex();
  assert.deepEqual([await found(client, "first"), await found(client, "second")], [[], [1]]);
}, ["sqlite"]);

eachDatabase("a row that cannot be indexed does not keep the API from starting", async ({ open, sql, logged }) => {
  await open(posts({ title: v.string() })).data("POST /api/posts", { title: "tea" });
  await sql("create trigger frozen before update on posts begin select raise(abort, 'frozen'); end");
  const client = open(posts({ title: text() }), { plugins });
  assert.deepEqual(await found(client, "tea"), []);
  assert.match(String(logged.pop()), /missing from the search index/);
  await assert.rejects(searchOf(client.api).reindex());
  await sql("drop trigger frozen");
  assert.deepEqual([await searchOf(client.api).reindex(), await found(client, "tea")], [{ indexed: 1 }, [1]]);
}, ["sqlite", "d1"]);

eachDatabase("a row that REPLACE has pushed out is not counted", async ({ open, sql }) => {
  const { data } = open(posts({ slug: v.pipe(v.string(), unique()), title: text() }), { plugins });
  await data("POST /api/posts", { slug: "a", title: "old" });
  await sql("replace into posts (slug, title) values ('a', 'new')");
  assert.equal(await data("GET /api/posts/count?q=old"), 0);
}, ["sqlite", "libsql", "d1"]);

for (const id of [serial(), v.pipe(v.string(), primary())]) {
  eachDatabase(
    `nor is one pushed out by an index that the model lacks, with a ${id.type} key`,
    async ({ open, sql }) => {
      const { data } = open(posts({ id, slug: v.string(), title: text() }), { plugins });
      const row = (n: number) => ({ ...id.type === "string" && { id: String(n) }, slug: `s${n}`, title: "old" });
      for (const n of [1, 2]) await data("POST /api/posts", row(n));
      await sql("create unique index by_slug on posts (slug)");
      await sql("replace into posts (id, slug, title) values (3, 's1', 'new')");
      assert.equal(await data("GET /api/posts/count?q=old"), 1);
    },
    ["sqlite", "libsql", "d1"],
  );
}
