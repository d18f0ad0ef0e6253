import assert from "node:assert/strict";
import { type Db, type Document, MongoClient } from "mongodb";
import * as v from "valibot";
import { belongsTo, hasMany, indexed, json, manyToMany, model, primary, serial, unique } from "restmill";
import { mongodb } from "restmill/mongodb";
import { startMongo } from "../../../../scripts/testing/mongodb-server.ts";
import { auth, mongoTest, openApi } from "../../../support/mongo-host.ts";

const integer = v.pipe(v.number(), v.integer());
const open = { read: true, write: true } as const;
const models = {
  Author: model("Author", { id: serial(), email: v.pipe(v.string(), unique()) }, {
    access: open,
    relations: { posts: hasMany("Post", "authorId") },
  }),
  Post: model("Post", {
    id: serial(),
    authorId: integer,
    slug: v.pipe(v.string(), unique()),
    rank: v.nullable(v.pipe(integer, indexed())),
    extra: v.nullable(json()),
  }, {
    access: open,
    relations: {
      author: belongsTo("Author", "authorId", { onDelete: "cascade" }),
      tags: manyToMany("Tag", { through: "PostTag" }),
    },
  }),
  Tag: model("Tag", { id: serial() }, { access: open }),
  PostTag: model("PostTag", { postId: v.pipe(integer, primary()), tagId: v.pipe(integer, primary()) }, {
    access: { read: true, write: true },
    relations: { post: belongsTo("Post", "postId", { onDelete: "cascade" }), tag: belongsTo("Tag", "tagId") },
  }),
  Note: model("Note", { id: serial(), postId: integer }, {
    access: { read: ({ user }) => ({ post: { authorId: user.id } }) },
    relations: { post: belongsTo("Post", "postId", { onDelete: "cascade" }) },
  }),
};

/** Adds the posts of these numbers, with five to an author and to a tag. */
async function fill(db: Db, from: number, to: number) {
  const ids = Array.from({ length: to - from }, (_, i) => from + i + 1);
  const groups = ids.filter((id) => id % 5 === 0).map((id) => id / 5);
  const add = (name: string, documents: Document[]) => db.collection(name).insertMany(documents);
  await add("Author", groups.map((_id) => ({ _id, email: `a${_id}` })));
  await add("Tag", groups.map((_id) => ({ _id })));
  await add(
    "Post",
    ids.map((_id) => ({
      _id,
      authorId: Math.ceil(_id / 5),
      slug: `s${String(_id).padStart(5, "0")}`,
      ..._id % 50 && { rank: _id >> 1 },
      extra: { code: `c${_id}`, list: [`l${_id}`] },
    })),
  );
  await add("PostTag", ids.map((postId) => ({ postId, tagId: Math.ceil(postId / 5) })));
  await add("Note", ids.map((_id) => ({ _id, postId: _id })));
}

mongoTest("the documents and keys that a request examines do not grow with the collections", async ({ t }) => {
  // The server's counters would also count what other tests do.
  const server = await startMongo();
  const client = new MongoClient(server.url);
  t.after(() => client.close().finally(server.stop));
  const db = client.db("growth");
  await db.collection("Post").createIndexes([{ key: { "extra.code": 1 } }, { key: { "extra.list": 1 } }]);
  const { send, data } = openApi(t, models, { auth, database: mongodb(db) }).as({ id: 3 });
  await data("GET /api/posts");

  async function examinedSoFar() {
    const { scanned, scannedObjects } = (await db.admin().serverStatus()).metrics.queryExecutor;
    return scanned + scannedObjects;
  }
  async function examinedBy(request: string, body?: unknown) {
    const before = await examinedSoFar();
    const answer = await send(request, body);
    assert.ok(answer.status < 300 && answer.body?.data?.length !== 0, `${request} gave ${answer.text}`);
    return await examinedSoFar() - before;
  }
  async function measure(size: number, round: number) {
    const page = "limit=5&count=false";
    const deepCursor = async (sort: string) => {
      const { body } = await send(`GET /api/posts?sort=${sort}&limit=1&offset=${size / 2}`);
      return `GET /api/posts?sort=${sort}&${page}&cursor=${body.meta.nextCursor}`;
    };
    const requests: [string, unknown?][] = [
      ["GET /api/posts?extra.other:is_null=true"],
      ["GET /api/authors?_count.posts:gt=0&limit=1"],
      ["GET /api/posts/7?include=author,tags,_count.tags"],
      ["GET /api/posts?slug=s00007"],
      ["GET /api/posts?slug:starts_with=s0001"],
      ["GET /api/posts?rank:gte=10&rank:lt=14"],
      ["GET /api/posts?extra.code=c7"],
      ["GET /api/posts?extra.list:has=l7"],
      ["GET /api/posts?author.email=a3"],
      ["GET /api/posts?tags.id=3"],
      ["GET /api/authors/3/posts"],
      ["GET /api/notes"],
      ["GET /api/posts/aggregate?authorId=3&group=author.email&sum=rank"],
      [`GET /api/authors?include=posts.tags&${page}`],
      ...["-id", "slug", "rank", "-rank", "-rank:nulls_last", "authorId,-rank"].map((sort): [string] => [
        `GET /api/posts?sort=${sort}&${page}`,
      ]),
      ...await Promise.all(["id", "rank", "-rank"].map(async (sort): Promise<[string]> => [await deepCursor(sort)])),
      ["PATCH /api/posts/7", { authorId: 8 + round }],
      ["POST /api/posts", { authorId: 9, slug: `new${round}` }],
      [`DELETE /api/authors/${20 + round}`],
    ];
    const costs: [string, number][] = [];
    for (const [request, body] of requests) costs.push([request, await examinedBy(request, body)]);
    return costs;
  }

  await fill(db, 0, 400);
  const small = await measure(400, 0);
  await db.collection("Post").deleteOne({ slug: "new0" });
  await fill(db, 400, 4000);
  const large = await measure(4000, 1);

  // The first two must read every post, one of them through a lookup, which shows that the counters see both.
  for (const [request, cost] of small.splice(0, 2)) assert.ok(cost >= 400, request);
  for (const [request, cost] of large.splice(0, 2)) assert.ok(cost >= 3900, request);
  assert.deepEqual(small.filter(([, cost]) => cost === 0), []);
  const grown = large.flatMap(([request, cost], i) =>
    cost > small[i][1] + 10 ? `${request}: ${small[i][1]} to ${cost}` : []
  );
  assert.deepEqual(grown, []);
});
