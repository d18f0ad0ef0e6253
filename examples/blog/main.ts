// What `npm start` serves. Its database is in memory, so each start is a fresh one.
import { createApi } from "restmill";
import { pglite } from "restmill/pglite";
import { Post, User } from "./models.ts";

const api = createApi({ database: pglite(), models: { User, Post }, migrate: "auto" });

const author = await api.models.User.create({ email: "writer@example.com" });
await api.models.Post.create({ title: "Two models, one API", published: true, authorId: author.id });
await api.models.Post.create({ title: "The same answer on every database", published: true, authorId: author.id });
await api.models.Post.create({ title: "A draft", authorId: author.id });

export default { fetch: api.fetch };
