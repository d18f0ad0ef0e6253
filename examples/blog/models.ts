import * as v from "valibot";
import { belongsTo, createdAt, hasMany, model, serial, serverOnly, unique } from "restmill";

export const User = model("User", {
  id: serial(),
  email: v.pipe(v.string(), v.email(), unique()),
  passwordHash: v.pipe(v.nullable(v.string()), serverOnly()),
}, {
  relations: { posts: hasMany("Post", "authorId") },
});

export const Post = model("Post", {
  id: serial(),
  title: v.pipe(v.string(), v.minLength(1), v.maxLength(200)),
  published: v.optional(v.boolean(), false),
  authorId: v.pipe(v.number(), v.integer()),
  createdAt: createdAt(),
}, {
  relations: { author: belongsTo("User", "authorId") },
});
