import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial } from "restmill";
import { wordIndex } from "../../fixtures/word-index.ts";
import { eachDatabase } from "../../support/harness.ts";
import { WITH_SQL } from "../../support/test-database.ts";

const posts = (entries: v.ObjectEntries) => ({
  Post: model("Post", { id: serial(), title: v.string(), ...entries }, { table: "posts" }),
});

eachDatabase("a plugin's triggers follow the model, and its columns stay out of the API", async (context) => {
  const options = { plugins: [wordIndex()] };
  await context.open(posts({})).data("POST /api/posts", { title: "old apple" });
  await context.open(posts({}), options).data("POST /api/posts", { title: "pear" });
  const { data, send } = context.open(posts({ body: v.nullable(v.string()) }), options);

  assert.deepEqual(await data("PATCH /api/posts/2", { body: "apple" }), { id: 2, title: "pear", body: "apple" });
  const match = context.family === "sqlite" ? "id in (select rowid from words('apple'))" : "words @@ 'apple'";
  const found = await context.sql(`select title from posts where ${match} order by id`);
  assert.deepEqual(found.map(({ title }) => title), ["old apple", "pear"]);
  assert.equal((await send("GET /api/posts?select=note")).status, 400);
}, WITH_SQL);
