import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, createApi, model, serial } from "restmill";
import { memory } from "restmill/memory";
import { eachDatabase } from "../../../support/harness.ts";
import { INTERACTIVE, WITH_SQL } from "../../../support/test-database.ts";

const fields = { id: serial(), text: v.string() };
const Post = model("Post", fields);
const post = (path: string) => ({ method: "POST", path, body: { text: "in a batch" } });

eachDatabase("a model with its own database keeps its rows there", async ({ open, sql }) => {
  const database = memory();
  const { data } = open({ Post, Draft: model("Draft", fields, { database }) });
  await data("POST /api/posts", { text: "post" });
  await data("POST /api/drafts", { text: "draft" });
  assert.deepEqual(await data("GET /api/drafts"), [{ id: 1, text: "draft" }]);
  assert.deepEqual(await sql(`select text from "Post"`), [{ text: "post" }]);
  await assert.rejects(sql(`select text from "Draft"`));

  database.clear();
  assert.deepEqual([await data("GET /api/drafts/count"), await data("GET /api/posts/count")], [0, 1]);
}, WITH_SQL);

eachDatabase("a batch across two databases is refused, and writes to neither", async ({ open }) => {
  const { send, data } = open({ Post, Draft: model("Draft", fields, { database: memory() }) }, { batch: true });
  const across = await send("POST /api/batch", { requests: [post("/api/posts"), post("/api/drafts")] });
  assert.equal(across.status, 400);
  assert.match(across.body.detail, /Post and Draft are in different databases/);
  assert.deepEqual([await data("GET /api/drafts/count"), await data("GET /api/posts/count")], [0, 0]);

  await data("POST /api/batch", { requests: [post("/api/drafts"), post("/api/drafts")] });
  assert.equal(await data("GET /api/drafts/count"), 2);
});

eachDatabase("a transaction that throws undoes its writes in each database", async ({ open }) => {
  const { api } = open({ Post, Draft: model("Draft", fields, { database: memory() }) });
  await assert.rejects(
    api.transaction(async ({ models }) => {
      await models.Post.create({ text: "post" });
      await models.Draft.create({ text: "draft" });
      throw new Error("undo");
    }),
    /undo/,
  );
  assert.deepEqual([await api.models.Post.count(), await api.models.Draft.count()], [0, 0]);
}, INTERACTIVE);

eachDatabase("a relation across two databases is refused at start-up", ({ connect }) => {
  const Draft = model("Draft", { ...fields, postId: v.pipe(v.number(), v.integer()) }, {
    database: memory(),
    relations: { post: belongsTo("Post", "postId") },
  });
  assert.throws(
    () => createApi({ database: connect(), models: { Post, Draft } }),
    /Draft\.post: Post is in another database; keep both in one/,
  );
});

eachDatabase("an idempotency key is refused for a model in another database", async ({ open }) => {
  const { send, data } = open({ Post, Draft: model("Draft", fields, { database: memory() }) }, { idempotency: true });
  const answer = await send("POST /api/drafts", { text: "once" }, { "idempotency-key": "k" });
  assert.match(answer.body.detail, /idempotency key and Draft are in different databases/);
  assert.deepEqual([answer.status, await data("GET /api/drafts/count")], [400, 0]);
});
