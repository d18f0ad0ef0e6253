import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { createClient, skip } from "restmill/client";
import { memory } from "restmill/memory";
import { search, searchable } from "restmill/search";

const Post = model("Post", { id: serial(), title: v.pipe(v.nullable(v.string()), searchable()) }, {
  filterable: ["api:q"],
});
const Faq = model("Faq", { id: serial(), q: v.number(), answer: v.nullable(v.pipe(v.string(), searchable())) });
const Plain = model("Plain", { id: serial(), title: v.string() });
const api = createApi({ database: memory(), models: { Post, Faq, Plain }, plugins: [search()] });

await api.models.Post.findAll({ where: { or: [{ q: "tea" }, { "api:q": "milk" }] } });
await api.models.Faq.count({ where: { q: 1, "api:q": "tea" } });
// @ts-expect-error The field keeps its name.
await api.models.Faq.count({ where: { q: "tea" } });
// @ts-expect-error No field is searchable.
await api.models.Plain.count({ where: { q: "tea" } });
// @ts-expect-error Only text is searchable.
v.pipe(v.number(), searchable());

export const done: { indexed: number } = await api.with({ env: {} }).search.reindex({ limit: 10 });

const client = createClient<typeof api>({ baseUrl: "/api" });
await client.models.Post.list({ where: { q: "tea" } });
await client.models.Post.list({ where: { q: skip } });
// @ts-expect-error: only the client has skip
await api.models.Post.count({ where: { q: skip } });
// @ts-expect-error No field is searchable.
await client.models.Plain.list({ where: { q: "tea" } });
