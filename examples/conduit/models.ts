import * as v from "valibot";
import { belongsTo, createdAt, hasMany, model, primary, serial, serverOnly, unique, updatedAt } from "restmill";

export const text = v.pipe(v.string(), v.minLength(1, "can't be empty"));
const name = v.pipe(text, v.maxLength(200));
const id = v.pipe(v.number(), v.integer());
const times = { createdAt: createdAt(), updatedAt: updatedAt() };
const cascade = { onDelete: "cascade" } as const;

/** The rule for the rows that name the caller in a field. */
const own = (field: string) => ({ user }: { user?: { id: number } }) => user ? { [field]: user.id } : false;

// Conduit has a wire format of its own, so no model has generated routes. Their rules hold through `asUser`.

export const User = model("User", {
  id: serial(),
  username: v.pipe(name, unique()),
  email: v.pipe(name, v.email("is not an email address"), unique()),
  passwordHash: v.pipe(v.string(), serverOnly()),
  bio: v.optional(v.nullable(v.string()), ""),
  image: v.optional(v.nullable(v.string()), ""),
}, { operations: false, relations: { followers: hasMany("Follow", "userId") }, access: { read: true } });

const Follow = model("Follow", { followerId: v.pipe(id, primary()), userId: v.pipe(id, primary()) }, {
  operations: false,
  relations: { follower: belongsTo("User", "followerId"), user: belongsTo("User", "userId") },
  access: { read: own("followerId"), write: own("followerId") },
});

export const Article = model("Article", {
  id: serial(),
  slug: v.pipe(text, unique()),
  title: name,
  description: text,
  body: text,
  authorId: id,
  ...times,
}, {
  operations: false,
  publicId: "slug",
  relations: {
    author: belongsTo("User", "authorId"),
    tags: hasMany("Tag", "articleId"),
    favorites: hasMany("Favorite", "articleId"),
  },
  indexes: [["createdAt"]],
  access: { read: true, write: own("authorId") },
});

export const Tag = model("Tag", { articleId: v.pipe(id, primary()), name: v.pipe(name, primary()) }, {
  operations: false,
  relations: { article: belongsTo("Article", "articleId", cascade) },
  access: { read: true, write: own("article.authorId") },
});

const Favorite = model("Favorite", { articleId: v.pipe(id, primary()), userId: v.pipe(id, primary()) }, {
  operations: false,
  relations: { article: belongsTo("Article", "articleId", cascade), user: belongsTo("User", "userId") },
  access: { read: true, write: own("userId") },
});

export const Comment = model("Comment", { id: serial(), body: text, articleId: id, authorId: id, ...times }, {
  operations: false,
  relations: { article: belongsTo("Article", "articleId", cascade), author: belongsTo("User", "authorId") },
  access: { read: true, write: own("authorId") },
});

export const models = { User, Follow, Article, Tag, Favorite, Comment };
