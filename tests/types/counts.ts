import * as v from "valibot";
import { belongsTo, createApi, hasMany, model, serial } from "restmill";
import { createClient } from "restmill/client";
import { memory } from "restmill/memory";
import { expectType } from "./expect.ts";

const User = model("User", { id: serial(), name: v.string() }, { relations: { posts: hasMany("Post", "authorId") } });
const Post = model("Post", { id: serial(), title: v.string(), authorId: v.number() }, {
  relations: { author: belongsTo("User", "authorId") },
});
const Tally = model("Tally", { id: serial(), _count: v.string() });
const api = createApi({ database: memory(), models: { User, Post, Tally } });
const client = createClient<typeof api>({ baseUrl: "/api" });

expectType<{ _count: { posts: number } }[]>()(await api.models.User.findAll({ select: ["_count.posts"] }));
expectType<{ id: number; name: string; _count: { posts: number } }>()(
  await client.models.User.read(1, { include: ["_count.posts"] }),
);
expectType<{ title: string; author: { _count: { posts: number } } | null }[]>()(
  (await client.models.Post.list({ select: ["title", "author._count.posts"] })).data,
);
expectType<{ posts: number }>()(
  (await api.models.User.findAll({ include: { _count: { posts: { where: { title: "a" } } } } }))[0]._count,
);
expectType<{ id: number; _count: string }[]>()(await api.models.Tally.findAll({ where: { _count: "a" } }));

api.models.User.findAll({ where: { "_count.posts": { gt: 2 } }, sort: ["-_count.posts", "name:nocase:nulls_first"] });
client.models.User.list({ where: { _count: { posts: 0 } }, sort: "-name:nulls_last" });
client.models.Post.list({ where: { "author._count.posts": 1 }, sort: "author.name:nocase" });

// @ts-expect-error: it was not counted
(await client.models.User.read(1))._count;
// @ts-expect-error: a to-one relation has no count
api.models.Post.findAll({ select: ["_count.author"] });
// @ts-expect-error: a count is a number
api.models.User.findAll({ where: { "_count.posts": "a" } });
// @ts-expect-error: there is no such relation
api.models.User.findAll({ include: { _count: { post: true } } });
// @ts-expect-error: there is no such option
api.models.User.findAll({ sort: "name:nocas" });
// @ts-expect-error: there is no such field
api.models.User.findAll({ sort: "nme:nocase" });

// A write answers as select and include say.
const values = { title: "a", authorId: 1 };
expectType<{ author: { name: string } | null }>()(await client.models.Post.create(values, { select: ["author.name"] }));
expectType<{ id: number; name: string; _count: { posts: number } }>()(
  await client.models.User.patch(1, {}, { include: ["_count.posts"] }),
);
// @ts-expect-error: there is no such relation
client.models.Post.create(values, { include: ["autor"] });

expectType<{ author: { name: string } | null }>()(await api.models.Post.create(values, { select: ["author.name"] }));
expectType<{ _count: { posts: number } } | null>()(await api.models.User.update(1, {}, { select: ["_count.posts"] }));
expectType<{ id: number; name: string }>()(await api.models.User.upsert({ name: "a" }, { on: ["id"] }));
