import { controller, createApi } from "restmill";
import { createClient, ProblemError } from "restmill/client";
import type { createPress } from "../fixtures/press.ts";
import { expectType } from "./expect.ts";

const client = createClient<ReturnType<typeof createPress>>({ baseUrl: "/api" });
const { Person, Post } = client.models;

// Rows are as the wire has them, shaped by select and include.
expectType<{ id: number; name: string }>()(await Person.read(1));
expectType<{ views: string; cover: string | null; publishedAt: string | null }>()(
  await Post.read(1, { select: ["views", "cover", "publishedAt"] }),
);
expectType<{ title: string; author: { name: string } | null }[]>()(
  (await Post.list({ select: ["title", "author.name"], where: { publishedAt: { lt: new Date() } } })).data,
);
expectType<{ name: string }[]>()((await Post.read(1, { include: ["tags"] })).tags);
for await (const rows of Person.pages({ include: { blogPosts: { select: ["id"], limit: 1 } } })) {
  expectType<{ id: number }[]>()(rows[0].blogPosts);
}
expectType<(string | null)[]>()(await Post.distinct("author.name"));
expectType<{ group: { page: number }; count: number; max: { title: string | null } }[]>()(
  await Post.aggregate({ group: ["page"], max: ["title"] }),
);

// @ts-expect-error: there is no such model
client.models.Nothing;
// @ts-expect-error: there is no such field
Post.list({ where: { titel: "a" } });
// @ts-expect-error: it holds a number
Post.list({ where: { page: "a" } });
// @ts-expect-error: a number has no such operator
Post.count({ page: { contains: "a" } });
// @ts-expect-error: callers only write this field
Person.list({ where: { pin: "1" } });
// @ts-expect-error: callers do not see this field
Post.list({ select: ["author.token"] });
// @ts-expect-error: there is no such relation
Post.read(1, { include: ["editor"] });
// @ts-expect-error: it was not included
(await Post.read(1)).author;
// @ts-expect-error: the key is a number
Post.read("a");

// A body needs neither what the server sets nor what its parent gives.
Post.create({ title: "a", authorId: 1 });
Person.create({ name: "a", pin: "1", blogPosts: [{ title: "a" }] });
Person.related(1, "blogPosts").create({ title: "a" });
Post.related(1, "tags").link("tea");
// @ts-expect-error: the author is missing
Post.create({ title: "a" });
// @ts-expect-error: the id is read-only
Post.patch(1, { id: 2 });
// @ts-expect-error: callers do not write this field
Person.create({ name: "a", token: "b" });
// @ts-expect-error: a nested row needs its title
Person.create({ name: "a", blogPosts: [{}] });
// @ts-expect-error: only a many-to-many relation has links
Person.related(1, "blogPosts").link(1);
// @ts-expect-error: a write to many rows needs a filter
Post.deleteMany({ confirm: true });

// Hand-written routes go by their path as it was declared.
expectType<number>()(await client.GET("/zero"));
expectType<unknown>()(await client.GET("/text"));
expectType<{ shelf: number; limit: number; words: string[] }>()(
  await client.GET("/desks/:desk/shelves/:shelf", { params: { desk: "a", shelf: 1 } }),
);
expectType<{ at: string }>()(await Post.POST("/:id/publish", { params: { id: 1 }, body: { at: new Date() } }));

// @ts-expect-error: there is no such path
client.GET("/nothing");
// @ts-expect-error: this path has no POST
client.POST("/zero");
// @ts-expect-error: its parameter is missing
client.GET("/desks/:desk");
// @ts-expect-error: the shelf is a number
client.GET("/desks/:desk/shelves/:shelf", { params: { desk: "a", shelf: "b" } });
// @ts-expect-error: the limit is a number
client.GET("/desks/:desk/shelves/:shelf", { params: { desk: "a", shelf: 1 }, query: { limit: "b" } });
// @ts-expect-error: it takes no body
client.GET("/zero", { body: 1 });
// @ts-expect-error: its body is missing
Post.POST("/:id/publish", { params: { id: 1 } });
// @ts-expect-error: it is a route of another model
Person.POST("/:id/publish", { params: { id: 1 }, body: { at: new Date() } });
// @ts-expect-error: it lies within its model's path
client.POST("/:id/publish", { params: { id: 1 }, body: { at: new Date() } });

const outside = createApi({ controllers: [controller({ basePath: "/" }, () => ({ GET: { "/health": () => 1 } }))] });
// @ts-expect-error: it is not below the base URL
createClient<typeof outside>({ baseUrl: "/api" }).GET("/health");

await Post.read(1).catch((error: unknown) => {
  if (error instanceof ProblemError) expectType<string>()(error.errors[0].path);
});
