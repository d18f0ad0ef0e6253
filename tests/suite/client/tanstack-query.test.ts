import assert from "node:assert/strict";
import { InfiniteQueryObserver, QueryClient } from "@tanstack/query-core";
import { createClient, ProblemError, skip } from "restmill/client";
import { createQueries } from "restmill/client/tanstack-query";
import { createPress } from "../../fixtures/press.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";

async function press({ connect }: Context) {
  const api = createPress(connect());
  const sent: Request[] = [];
  const client = createClient<typeof api>({
    baseUrl: "http://localhost/api",
    fetch: (request) => (sent.push(request), api.fetch(request)),
  });
  const blogPosts = [1, 2, 3, 4, 5].map((page) => ({ title: `Post ${page}`, page, views: BigInt(page) }));
  await client.models.Person.create({ name: "Ann", blogPosts });
  sent.length = 0;
  const cache = new QueryClient({ defaultOptions: { queries: { staleTime: Infinity, gcTime: Infinity } } });
  return { client, sent, cache, queries: createQueries(client) };
}

eachDatabase("each read is a query with a key of its own, which the cache answers the second time", async (context) => {
  const { sent, cache, queries: { models: { Person, Post } } } = await press(context);
  for (const _ of [1, 2]) {
    const where = { views: { gt: 3n } };
    const { data } = await cache.fetchQuery(Post.list({ where, select: ["page"] }));
    assert.deepEqual(data satisfies { page: number }[], [{ page: 4 }, { page: 5 }]);
    assert.equal(await cache.fetchQuery(Post.count(where)), 2);
    assert.equal(await cache.fetchQuery(Post.count()), 5);
    assert.equal(await cache.fetchQuery(Post.count({ title: { contains: skip } })), 5);
    assert.equal(await cache.fetchQuery(Post.count(undefined, { headers: { "accept-language": "de" } })), 5);
    assert.equal(await cache.fetchQuery(Person.count()), 1);
    assert.equal((await cache.fetchQuery(Post.read(2, { include: ["author"] }))).author?.name, "Ann");
    assert.deepEqual(await cache.fetchQuery(Post.distinct("page", { where })), [4, 5]);
    assert.deepEqual((await cache.fetchQuery(Post.aggregate({ max: ["page"] })))[0].max, { page: 5 });
    assert.equal(await cache.fetchQuery(Person.related(1, "blogPosts").count({ page: 1 })), 1);
    assert.equal(sent.length, 9);
  }
  await assert.rejects(cache.fetchQuery(Post.read(9)), ProblemError);
  assert.throws(() => Post.count({ title: undefined }), /undefined for title/);
  assert.ok(Person.related(undefined as never, "blogPosts").list());
});

eachDatabase("a key invalidates one row, one model or the whole API", async (context) => {
  const { client, cache, queries } = await press(context);
  const { Person, Post } = queries.models;
  const other = createQueries(client, { queryKey: ["other"] }).models.Post.count();
  const all = [Post.read(1, { select: ["title"] }), Post.read(2), Post.count(), Person.count(), other];
  for (const options of all) await cache.fetchQuery<unknown>(options);
  const invalidated = async ({ queryKey }: { queryKey: readonly unknown[] }) => {
    await cache.invalidateQueries({ queryKey });
    return all.map(({ queryKey }) => cache.getQueryState(queryKey)?.isInvalidated);
  };
  assert.deepEqual(await invalidated(Post.read(1)), [true, false, false, false, false]);
  assert.deepEqual(await invalidated(Post), [true, true, true, false, false]);
  assert.deepEqual(await invalidated(queries), [true, true, true, true, false]);
  await client.models.Post.delete(1);
  assert.equal(await cache.fetchQuery(Post.count()), 4);
});

eachDatabase("an infinite query follows the cursors to the last page", async (context) => {
  const { cache, queries } = await press(context);
  const observer = new InfiniteQueryObserver(cache, queries.models.Post.pages({ sort: "-page", limit: 2 }));
  let result = await observer.fetchNextPage();
  while (result.hasNextPage) result = await observer.fetchNextPage();
  assert.deepEqual(result.data?.pages.map(({ data }) => data.map(({ page }) => page)), [[5, 4], [3, 2], [1]]);
});

eachDatabase("cancelling a query aborts its request", async (context) => {
  const { cache } = await press(context);
  const started = Promise.withResolvers<Request>();
  const client = createClient<ReturnType<typeof createPress>>({
    baseUrl: "http://localhost/api",
    fetch: (request) => (started.resolve(request), new Promise(() => {})),
  });
  const queries = createQueries(client);
  const fetched = cache.fetchQuery(queries.models.Post.list()).then(() => "answered", () => "cancelled");
  const { signal } = await started.promise;
  assert.equal(signal.aborted, false);
  await cache.cancelQueries({ queryKey: queries.queryKey });
  assert.deepEqual([signal.aborted, await fetched], [true, "cancelled"]);
}, ["memory"]);
