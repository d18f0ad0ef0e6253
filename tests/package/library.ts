// What a user's package might export. With `declaration: true`, each inferred type needs a name that they can import.
import * as v from "valibot";
import * as r from "restmill";
import { jwtAuth } from "restmill/auth";
import { createClient, type Input, type Row, skip, type Where } from "restmill/client";
import { createQueries } from "restmill/client/tanstack-query";
import { d1 } from "restmill/d1";
import { memory } from "restmill/memory";
import { applyMigrations, generateMigration, migrationStatus } from "restmill/migrate";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { apialize, defaultStyle, hiroki } from "restmill/styles";
import { conformanceTests } from "restmill/testing";

export const commonFields = { id: r.serial(), createdAt: r.createdAt(), updatedAt: r.updatedAt() };

export const User = r.model("User", {
  ...commonFields,
  ref: v.pipe(r.uuid(), r.unique(), r.readOnly()),
  email: v.pipe(v.string(), v.email(), r.indexed()),
  password: v.pipe(v.string(), r.writeOnly()),
  hash: v.pipe(v.nullable(v.string()), r.serverOnly(), r.column("password_hash")),
}, {
  publicId: "ref",
  relations: { posts: r.hasMany("Post", "authorId"), latest: r.hasOne("Post", "authorId") },
});

export const Post = r.model("Post", {
  id: v.pipe(r.int64(), r.primary(), r.sqlDefault()),
  title: v.pipe(v.string(), r.sqlType("citext")),
  authorId: v.number(),
  price: r.decimal(10, 2),
  gross: v.pipe(r.decimal(), r.computed()),
  extra: r.json(),
  labels: r.json(v.array(v.string())),
  cover: v.nullable(r.bytes()),
  at: r.timestamp(),
}, {
  relations: { author: r.belongsTo("User", "authorId"), tags: r.manyToMany("Tag", { through: "PostTag" }) },
  flatten: { authorEmail: "author.email" },
  set: { create: { authorId: ({ user }) => user.id } },
});

export const Tag = r.model("Tag", { id: r.serial(), name: v.string() });
export const models = { User, Post, Tag };

export const NewUser = User.inputSchema("create");
export const UserPatch = User.inputSchema("update", { pick: ["email"] });
export const ShownPost = Post.outputSchema();
export const WholePost = Post.schema();
export const checkUser = User.validator("json", "create");
export const described = Post.toOpenAPIComponent();

export const counter = r.service({ data: () => ({ count: 0 }) });

export const notes = r.controller({ prefix: "/notes", services: { counter }, models }, (route) => ({
  GET: { "/": ({ services }) => services.counter.count, "/users": (ctx) => ctx.models.User.findAll() },
  POST: { "/:id": route({ body: NewUser, params: v.object({ id: v.number() }) }, ({ body }) => body) },
}));

export const publishing = r.controller({ model: Post, models }, (route) => ({
  POST: { "/publish": ({ row }) => row.title, "/share": route({ access: "read" }, ({ key }) => key) },
}));

export const auth = jwtAuth({ secret: "a secret", issuer: "test", audience: "test" });
export const databases = { d1: d1("DB"), memory: memory(), postgres: postgres("postgres://"), sqlite: sqlite("x") };
export const styles = [apialize, hiroki, defaultStyle];
export const tests = conformanceTests(memory);

export const api = r.createApi({
  database: databases.sqlite,
  models,
  auth,
  controllers: [notes, publishing],
  routes: (route) => ({
    GET: { "/health": () => ({ ok: true }), "/me": route({ permission: [] }, ({ requestId }) => requestId) },
  }),
});

export const { db, fetch, models: access } = api;
export const posts = api.models.Post;
export const trusted = (env: unknown) => api.with({ env });
export const asUser = (user: unknown) => api.with({ user });
export const findPosts = () => api.models.Post.findMany({ include: ["author"], limit: 1 });
export const createUser = () => api.models.User.create({ email: "a@example.com", password: "" });
export const shownUser = async () => User.toResponse(await createUser());
export const spec = api.spec();
export const processed = () => api.process("/api/posts");
export const migrate = () => [
  applyMigrations(api, "migrations"),
  migrationStatus(api, "migrations"),
  generateMigration(api, "migrations", { scratch: databases.sqlite }),
];

export const client = createClient<typeof api>({ baseUrl: "/api" });
export const listPosts = () => client.models.Post.list({ include: ["author"] });
export const readPost = () => client.models.Post.read(1);
export const health = () => client.GET("/health");

export const addPost = (values: Input<typeof api, "Post">) => client.models.Post.create(values);
export const titleOf = (post: Row<typeof api, "Post">) => post.title;
export const filterOf = (text: string) => ({ title: text || skip }) satisfies Where<typeof api, "Post">;
export const queries = createQueries(client);
export const postQueries = queries.models.Post;
export const postPages = () => queries.models.Post.pages({ include: ["author"] });
export const postQuery = (id: number) => queries.models.Post.read(id);
export const hooked = api.with({ hooks: true });
export const hookedPosts = hooked.models.Post;
export const own = r.signedIn(({ user }) => ({ authorId: user.id }));

export default { fetch: api.fetch };
