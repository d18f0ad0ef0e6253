// The names that an example may use without declaring them. A page with a file of its name here gets that one instead.
import * as v from "valibot";
import { belongsTo, createApi, createdAt, hasMany, manyToMany, model, serial, serverOnly, unique } from "restmill";
import type { Database } from "restmill";

export * from "restmill";
export { d1 } from "restmill/d1";
export { fromDialect } from "restmill/kysely";
export { libsql } from "restmill/libsql";
export { memory } from "restmill/memory";
export { pglite } from "restmill/pglite";
export { postgres } from "restmill/postgres";
export { sqlite } from "restmill/sqlite";
export { Hono } from "hono";
export { sql } from "kysely";
export { v };

export const integer = v.pipe(v.number(), v.integer());

/** The fields of the model that a fragment of options is put into. */
export const fields = {
  id: serial(),
  title: v.string(),
  published: v.optional(v.boolean(), false),
  authorId: integer,
  createdAt: createdAt(),
};

export const User = model("User", {
  id: serial(),
  email: v.pipe(v.string(), v.email(), unique()),
  name: v.optional(v.string(), ""),
  role: v.optional(v.picklist(["user", "admin"]), "user"),
  passwordHash: v.pipe(v.nullable(v.string()), serverOnly()),
}, { relations: { posts: hasMany("Post", "authorId") } });

export const Post = model("Post", fields, {
  relations: { author: belongsTo("User", "authorId"), tags: manyToMany("Tag", { through: "PostTag" }) },
});

export const Tag = model("Tag", { id: serial(), name: v.string() });

export const models = { User, Post, Tag };

export declare const database: Database;
export const api = createApi({ database, models });

/** A Worker's bindings. */
export declare const env: Record<string, string>;
