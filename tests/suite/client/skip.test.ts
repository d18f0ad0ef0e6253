import assert from "node:assert/strict";
import { createClient, skip, type Where } from "restmill/client";
import { createPress } from "../../fixtures/press.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";

type Api = ReturnType<typeof createPress>;

async function press({ connect }: Context) {
  const { models } = createClient<Api>({ baseUrl: "http://localhost/api", fetch: createPress(connect()).fetch });
  await models.Person.create({ name: "Ann", blogPosts: [1, 2, 3].map((page) => ({ title: `Post ${page}`, page })) });
  await models.Person.create({ name: "Bob" });
  return models;
}

eachDatabase("skip leaves out a condition, and each part that held nothing else", async (context) => {
  const { Person, Post } = await press(context);
  const cases: [Where<Api, "Post">, number[]][] = [
    [{ title: skip }, [1, 2, 3]],
    [{ title: { contains: skip }, page: { gt: 1, lt: skip } }, [2, 3]],
    [{ or: [{ title: skip }, { page: 2 }] }, [2]],
    [{ or: [{ title: skip }, { page: { in: skip } }] }, [1, 2, 3]],
    [{ not: { title: { eq: skip } }, page: { lt: 3 } }, [1, 2]],
    [{ page: { in: [] }, title: skip }, []],
    [{ publishedAt: null, cover: { neq: new Uint8Array([1]), eq: skip } }, [1, 2, 3]],
    [{ publishedAt: { lt: new Date(0), gt: skip } }, []],
  ];
  for (const [where, pages] of cases) {
    assert.deepEqual((await Post.list({ where })).data.map(({ page }) => page), pages);
    assert.equal(await Post.count(where), pages.length);
    assert.deepEqual(await Post.distinct("page", { where }), pages);
  }
  // An empty filter on the relation would keep only the people who have posts.
  assert.equal(await Person.count({ blogPosts: { title: skip } }), 2);
  const { data } = await Person.list({ include: { blogPosts: { where: { page: skip } } } });
  assert.deepEqual(data.map(({ blogPosts }) => blogPosts.length), [3, 0]);
});

eachDatabase("skip is refused in a write, which it would widen", async (context) => {
  const { Post } = await press(context);
  const matching = { where: { page: skip, desk: "news" }, confirm: true };
  await assert.rejects(Post.deleteMany(matching), /skip works only in the filter of a read/);
  await assert.rejects(Post.patchMany(matching, { title: "x" }), /skip works only/);
  await assert.rejects(Post.patch(1, { title: skip as never }), /skip works only/);
  await assert.rejects(Post.list({ where: { title: skip, page: undefined } }), /undefined for page/);
  assert.equal(await Post.count({ title: { starts_with: "Post" } }), 3);
});
