import { DatabaseSync } from "node:sqlite";
import type { D1Database } from "@cloudflare/workers-types";
import { PGlite } from "@electric-sql/pglite";
import { Hono } from "hono";
import pg from "pg";
import * as v from "valibot";
import { belongsTo, column, createApi, model, serial } from "restmill";
import { d1 } from "restmill/d1";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { Post, User } from "../../examples/blog/models.ts";
import { chinook } from "../fixtures/chinook.ts";
import { expectType } from "./expect.ts";

declare const binding: D1Database;
const [database] = [d1(binding), pglite(new PGlite()), postgres(new pg.Pool()), sqlite(new DatabaseSync(":memory:"))];

const Like = model("Like", { id: serial(), postId: v.pipe(v.number(), column("post_id")) }, {
  table: "likes",
  relations: { post: belongsTo("Post", "postId") },
  flatten: { by: "post.author.email" },
});
const api = createApi({ database, models: { User, Post, Like } });
const { User: users, Post: posts, Like: likes } = api.with({ env: {} }).models;
new Hono().mount("/", api.fetch);

type UserRow = { id: number; email: string; passwordHash: string | null };
type PostRow = { id: number; title: string; published: boolean; authorId: number; createdAt: Date };

expectType<PostRow>()(await posts.create({ title: "a", authorId: 1 }));
expectType<PostRow[]>()(await posts.findMany({ limit: 1, sort: ["-author.email", "id"] }));
expectType<UserRow | null>()(await users.findOne(1));
expectType<UserRow | null>()(await users.update({ email: "a" }, { passwordHash: null }));
expectType<{ id: number; postId: number; by: string | null }[]>()(await likes.findAll({ where: { by: { ieq: "a" } } }));

expectType<{ title: string }[]>()(await posts.findAll({ select: ["title"] }));
expectType<{ title: string; author: { email: string } | null }[]>()(
  await posts.findAll({ select: ["title", "author.email"] }),
);
expectType<{ id: number; posts: PostRow[] }[]>()(await users.findAll({ select: ["id"], include: ["posts"] }));
expectType<UserRow | null>()((await users.findAll({ include: ["posts.author"] }))[0].posts[0].author);
expectType<{ id: number; author: UserRow | null }[]>()(
  (await users.findOne(1, {
    include: { posts: { where: { published: true }, limit: 1, select: ["id"], include: { author: true } } },
  }))!.posts,
);

await posts.count({
  where: { or: [{ "author.email": { ends_with: ".org" } }, { not: { author: { id: { in: [1] } } } }] },
});
await posts.count({ where: { createdAt: { gte: new Date(), lt: "2030-01-01" }, published: { is_true: true } } });
await posts.count({ where: (eb) => eb("title", "like", "a%") });

// @ts-expect-error: a limit is required
await posts.findMany({});
// @ts-expect-error: title is required
await posts.create({ authorId: 1 });
// @ts-expect-error: no such field
await posts.create({ title: "a", authorId: 1, titel: "b" });
// @ts-expect-error: no such field
await posts.findAll({ where: { id: 1, titel: "a" } });
// @ts-expect-error: a value of the wrong type
await posts.findAll({ where: { "author.id": "1" } });
// @ts-expect-error: not an operator for numbers
await posts.findAll({ where: { id: { contains: "1" } } });
// @ts-expect-error: no such field
await posts.findAll({ sort: "-titel" });
// @ts-expect-error: no such field
await posts.findAll({ select: ["author.emial"] });
// @ts-expect-error: no such relation
await posts.findAll({ include: ["comments"] });
// @ts-expect-error: it was not selected
(await posts.findAll({ select: ["id"] }))[0].title;
// @ts-expect-error: it was not included
(await posts.findAll())[0].author;
// @ts-expect-error: the key is a number
await posts.findOne("1");

expectType<{ post_id: number; published: boolean }[]>()(
  await api.db.selectFrom("likes").innerJoin("Post", "Post.id", "likes.post_id").select(["post_id", "published"])
    .execute(),
);
api.db.insertInto("Post").values({ title: "a", authorId: 1 });
// @ts-expect-error: the table has another name
api.db.selectFrom("Like");

// A larger schema, with cycles, stays within what the compiler will work out.
const store = createApi({ database, models: chinook }).models;
expectType<{ Name: string | null } | null | undefined>()(
  (await store.InvoiceLine.findMany({
    limit: 1,
    where: { "invoice.customer.supportRep.City": "a" },
    select: ["track.album.artist.Name"],
  }))[0]
    .track?.album?.artist,
);
