import * as v from "valibot";
import { belongsTo, createdAt, model, serial, signedIn } from "restmill";

export const Post = model("Post", {
  id: serial(),
  title: v.pipe(v.string(), v.minLength(1)),
  body: v.optional(v.string(), ""),
  published: v.optional(v.boolean(), false),
  authorId: v.string(),
  createdAt: createdAt(),
}, {
  relations: { author: belongsTo("User", "authorId") },
  // The server fills in the author, so a caller cannot write as someone else.
  set: { create: { authorId: ({ user }) => user?.id } },
  access: {
    // Everyone reads published posts, and an author also reads their own drafts.
    read: ({ user }) => user ? { or: [{ published: true }, { authorId: user.id }] } : { published: true },
    write: signedIn(({ user }) => ({ authorId: user.id })),
  },
});

export const models = { Post };
