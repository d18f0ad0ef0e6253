import assert from "node:assert/strict";
import process from "node:process";
import { after, test } from "node:test";
import { createClient } from "restmill/client";
import { applyMigrations } from "restmill/migrate";
import { sqlite } from "restmill/sqlite";
import { type App, createApp } from "./app.ts";

process.env.BETTER_AUTH_SECRET = crypto.randomUUID();
process.env.BETTER_AUTH_URL = "http://localhost";

// The tests need no server: the client calls the API directly, on a database in memory.
const api = createApp(sqlite(":memory:"));
await applyMigrations(api, "./migrations");
after(() => api.close());

function connect(headers: Record<string, string> = {}) {
  return createClient<App>({ baseUrl: "http://localhost/api", fetch: api.fetch, headers }).models;
}

/** A client that is signed in as a new user. */
async function signUp(name: string) {
  const body = { name, email: `${crypto.randomUUID()}@example.com`, password: crypto.randomUUID() };
  const { token } = await api.accounts.signUpEmail({ body });
  return connect({ authorization: `Bearer ${token}` });
}

test("others see a post once it is published, and cannot change it", async () => {
  const author = await signUp("Author");
  const reader = await signUp("Reader");

  const { id } = await author.Post.create({ title: "Hello" });
  await assert.rejects(reader.Post.read(id), { status: 404 });

  await author.Post.patch(id, { published: true });
  const post = await reader.Post.read(id, { select: ["title", "author.name"] });
  assert.deepEqual(post, { title: "Hello", author: { name: "Author" } });
  await assert.rejects(reader.Post.patch(id, { title: "Mine" }), { status: 404 });
});

test("a visitor who is not signed in cannot write", async () => {
  await assert.rejects(connect().Post.create({ title: "Hello" }), { status: 401 });
});
