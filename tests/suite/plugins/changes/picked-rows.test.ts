// Feeds of a model whose flattened fields pick one of many rows.
import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, model, serial } from "restmill";
import { changes } from "restmill/changes";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const Note = model("Note", { id: integer, postId: integer, text: v.string(), live: v.boolean() }, {
  relations: { post: belongsTo("Post", "postId") },
});
const postWith = (read: boolean | { first: string }) =>
  model("Post", { id: serial(), title: v.string() }, {
    relations: { notes: hasMany("Note", "postId") },
    flatten: { first: { path: "notes.text", where: { live: true } } },
    access: { read },
  });
const plugins = [changes({ models: { Post: { history: true }, Note: {} } })];

eachDatabase("a feed and a history show the picked row, and a new pick is a reset", async ({ open }) => {
  const { api, send, data } = open({ Post: postWith(true), Note }, { plugins });
  await api.models.Post.create({ title: "a" });
  for (const [i, text] of ["dead", "first", "last"].entries()) {
    await api.models.Note.create({ id: i + 1, postId: 1, text, live: i > 0 });
  }
  async function entriesOf(write: () => Promise<unknown>): Promise<unknown> {
    const { cursor } = (await send("GET /api/posts/_changes")).body.meta;
    await write();
    return await data(`GET /api/posts/_changes?since=${cursor}`);
  }

  const row = { id: 1, title: "b", first: "first" };
  assert.deepEqual(await entriesOf(() => api.models.Post.update(1, { title: "b" })), [{ type: "upsert", id: 1, row }]);
  assert.deepEqual((await data("GET /api/posts/1/_history")).at(-1).after, row);
  assert.deepEqual(await entriesOf(() => api.models.Note.update(1, { text: "still dead" })), []);
  assert.deepEqual(await entriesOf(() => api.models.Note.update(2, { id: 9 })), [{ type: "reset" }]);
  assert.equal((await data("GET /api/posts/1")).first, "last");
});

eachDatabase("a filter or rule on a picked row is refused, and not taken for one on any row", async ({ open }) => {
  const refusal = (path: string) => refused(`GET ${path}`, 400, "CHANGES_UNAVAILABLE", /picks one of many rows/);
  await open({ Post: postWith(true), Note }, { plugins }).check(refusal("/api/posts/_changes?first=last"));
  await open({ Post: postWith({ first: "last" }), Note }, { plugins })
    .check(refusal("/api/posts/_changes"), refusal("/api/posts/1/_history"));
});
