// The shapes and statuses are those of the RealWorld API specification, version 1.1.0.
import assert from "node:assert/strict";
import { createConduit } from "../../../examples/conduit/api.ts";
import { type Case, clientOf } from "../../support/client.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";
import { WITH_SQL } from "../../support/test-database.ts";

const PASSWORD = "correct horse";
const INSTANT = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

const gives = (request: string, status: number, expect?: Case["expect"], body?: unknown): Case => ({
  request,
  status,
  expect,
  body,
  absent: ["passwordHash", "pbkdf2"],
});
const profile = (username: string, following = false) => ({ username, bio: "", image: "", following });

async function conduit({ connect }: Context) {
  const api = createConduit(connect(), "a secret that is only for these tests");
  const guest = clientOf(api.fetch);
  async function signUp(username: string) {
    const user = { username, email: `${username}@example.com`, password: PASSWORD };
    const { status, body, text } = await guest.send("POST /api/users", { user });
    assert.equal(status, 201, text);
    const client = clientOf(api.fetch, { authorization: `Token ${body.user.token}` });
    async function write(title: string, tagList?: string[]) {
      const article = { title, description: "In short", body: "At length", tagList };
      const { status, body, text } = await client.send("POST /api/articles", { article });
      assert.equal(status, 201, text);
      // The next article is then the more recent one.
      await new Promise((resolve) => setTimeout(resolve, 3));
      return body.article;
    }
    return { ...client, write, user: body.user };
  }
  return { guest, ann: await signUp("ann"), bob: await signUp("bob") };
}

eachDatabase("Conduit signs users up and in, and changes them", async (context) => {
  const { guest, ann } = await conduit(context);
  const { token, ...rest } = ann.user;
  assert.match(token, /^[\w-]+\.[\w-]+\.[\w-]+$/);
  assert.deepEqual(rest, { email: "ann@example.com", username: "ann", bio: "", image: "" });

  const login = (email: string, password: string) => ({ user: { email, password } });
  const signUp = (changes: object) => ({
    user: { username: "cy", ...login("cy@example.com", PASSWORD).user, ...changes },
  });
  await guest.check(
    gives("POST /api/users/login", 200, { "user.username": "ann" }, login("ann@example.com", PASSWORD)),
    gives("POST /api/users/login", 401, {}, login("ann@example.com", "wrong")),
    gives("POST /api/users/login", 401, {}, login("nobody@example.com", PASSWORD)),
    gives("POST /api/users/login", 422, { "errors.body": /user\.email/ }, { user: {} }),
    gives("POST /api/users", 422, { "errors.body": ["user.username can't be empty"] }, signUp({ username: "" })),
    gives("POST /api/users", 422, { "errors.body": /username/ }, signUp({ username: "ann" })),
    gives("POST /api/users", 422, { "errors.body": /email/ }, signUp({ email: "ann@example.com" })),
    gives("POST /api/users", 422, { "errors.body": /password/ }, signUp({ password: "" })),
    gives("POST /api/users", 422, {}, signUp({ username: "a\0b" })),
    { ...gives("GET /api/user", 401), headers: { authorization: `Token ${token}x` } },
  );
  assert.equal((await guest.send("GET /api/user")).headers.get("www-authenticate"), "Token");

  await ann.check(
    gives("GET /api/user", 200, { "user.email": "ann@example.com", "user.token": /\./ }),
    gives("PUT /api/user", 200, { "user.bio": "Hi", "user.username": "ann" }, { user: { bio: "Hi", id: 2 } }),
    gives("PUT /api/user", 422, {}, { user: { username: "bob" } }),
    gives("PUT /api/user", 200, { "user.bio": "Hi" }, { user: { password: "battery staple" } }),
    gives("POST /api/users/login", 401, {}, login("ann@example.com", PASSWORD)),
    gives("POST /api/users/login", 200, {}, login("ann@example.com", "battery staple")),
  );
});

eachDatabase("Conduit follows profiles, and lists articles and feeds", async (context) => {
  const { guest, ann, bob } = await conduit(context);
  await ann.write("One", ["tea", "cake", "tea"]);
  const two = await bob.write("Two", ["tea"]);
  await bob.write("Three");
  const lists = (query: string, titles: string[], articlesCount = titles.length): Case => ({
    ...gives(`GET /api/articles${query}`, 200, { "articles.*.title": titles, articlesCount }),
    absent: ['"body"', "@example.com"],
  });

  await ann.check(
    lists("/feed", []),
    gives("POST /api/profiles/bob/follow", 200, { profile: profile("bob", true) }),
    gives("POST /api/profiles/bob/follow", 200, { profile: profile("bob", true) }),
    gives("GET /api/profiles/bob", 200, { profile: profile("bob", true) }),
    gives("POST /api/profiles/nobody/follow", 404),
    lists("/feed", ["Three", "Two"]),
    lists("/feed?limit=1&offset=1", ["Two"], 2),
    gives("GET /api/articles", 200, { "articles.*.author.following": [true, true, false] }),
    gives(`POST /api/articles/${two.slug}/favorite`, 200, { "article.favorited": true, "article.favoritesCount": 1 }),
    gives(`POST /api/articles/${two.slug}/favorite`, 200, { "article.favoritesCount": 1 }),
  );
  await bob.check(lists("/feed", []), gives("GET /api/profiles/bob", 200, { profile: profile("bob") }));
  await guest.check(
    gives("GET /api/profiles/bob", 200, { profile: profile("bob") }),
    gives("GET /api/profiles/nobody", 404),
    gives("POST /api/profiles/bob/follow", 401),
    gives("GET /api/articles/feed", 401),
    lists("", ["Three", "Two", "One"]),
    lists("?tag=tea", ["Two", "One"]),
    lists("?tag=tea&author=ann", ["One"]),
    lists("?author=nobody", []),
    lists("?favorited=ann", ["Two"]),
    lists("?limit=2&offset=2", ["One"], 3),
    gives("GET /api/articles?limit=many", 422),
    gives("GET /api/articles?limit=5000", 422),
    gives(`GET /api/articles/${two.slug}`, 200, { "article.favorited": false, "article.favoritesCount": 1 }),
    gives("GET /api/tags", 200, { tags: ["cake", "tea"] }),
  );
  await ann.check(
    gives(`DELETE /api/articles/${two.slug}/favorite`, 200, {
      "article.favorited": false,
      "article.favoritesCount": 0,
    }),
    gives("DELETE /api/profiles/bob/follow", 200, { profile: profile("bob") }),
    lists("/feed", []),
  );
}, WITH_SQL);

eachDatabase("Conduit lets only their authors change articles and comments", async (context) => {
  const { guest, ann, bob } = await conduit(context);
  const { slug, createdAt, updatedAt, ...rest } = await ann.write("Tea, at five", ["tea", "cake"]);
  assert.match(slug, /^tea-at-five-/);
  for (const instant of [createdAt, updatedAt]) assert.match(instant, INSTANT);
  assert.deepEqual(rest, {
    title: "Tea, at five",
    description: "In short",
    body: "At length",
    tagList: ["cake", "tea"],
    favorited: false,
    favoritesCount: 0,
    author: profile("ann"),
  });
  const at = `/api/articles/${slug}`;
  const twin = `/api/articles/${(await bob.write("Tea, at five")).slug}`;
  assert.notEqual(twin, at);

  const { comment } = (await bob.send(`POST ${at}/comments`, { comment: { body: "Nice" } })).body;
  assert.deepEqual(Object.keys(comment).sort(), ["author", "body", "createdAt", "id", "updatedAt"]);
  await guest.check(
    gives(`GET ${at}/comments`, 200, { comments: [{ ...comment, body: "Nice", author: profile("bob") }] }),
    gives(`POST ${at}/comments`, 401, {}, { comment: { body: "Hi" } }),
    gives("POST /api/articles", 401, {}, {}),
    gives(`DELETE ${at}`, 401),
    gives("GET /api/articles/none/comments", 404),
  );
  await ann.check(
    gives(`DELETE ${at}/comments/${comment.id}`, 403),
    gives(`POST ${at}/comments`, 422, {}, { comment: { body: "" } }),
    gives(`POST ${at}/comments`, 200, {}, { comment: { body: "Thanks" } }),
    gives(`PUT ${at}`, 200, { "article.body": "Anew", "article.slug": slug }, { article: { body: "Anew" } }),
  );
  await bob.check(
    gives(`PUT ${at}`, 403, {}, { article: { title: "Mine" } }),
    gives(`DELETE ${at}`, 403),
    gives(`POST ${at}/favorite`, 200),
    gives(`DELETE ${twin}/comments/${comment.id}`, 404),
    gives(`DELETE ${at}/comments/${comment.id}`, 204),
  );

  const { article } = (await ann.send(`PUT ${at}`, { article: { title: "Café" } })).body;
  assert.match(article.slug, /^café-/);
  const moved = `/api/articles/${encodeURIComponent(article.slug)}`;
  await ann.check(
    gives(`GET ${at}`, 404),
    gives(`GET ${moved}/comments`, 200, { "comments.*.body": ["Thanks"] }),
    gives(`DELETE ${moved}`, 204),
    gives(`GET ${moved}`, 404),
    gives("GET /api/tags", 200, { tags: [] }),
  );
}, WITH_SQL);
