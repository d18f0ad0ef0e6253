import { createClient, type Row } from "restmill/client";
import { live } from "restmill/client/live";
import type { createPress } from "../fixtures/press.ts";
import { expectType } from "./expect.ts";

type Press = ReturnType<typeof createPress>;
const { Person, Post } = createClient<Press>({ baseUrl: "/api" }).models;

live(Person, {}, (rows) => expectType<{ id: number; name: string }[]>()(rows)) satisfies () => void;
live(Post, { where: { "author.name": "Ann" }, sort: "-views", limit: 5 }, (rows) => {
  expectType<Row<Press, "Post">[]>()(rows);
});

// @ts-expect-error: there is no such field
live(Post, { where: { titel: "a" } }, () => {});
// @ts-expect-error: there is no such field
live(Post, { sort: ["titel"] }, () => {});
// @ts-expect-error: it keeps only the first page
live(Post, { offset: 5 }, () => {});
// @ts-expect-error: a nested route has no feed
live(Person.related(1, "blogPosts"), {}, () => {});
