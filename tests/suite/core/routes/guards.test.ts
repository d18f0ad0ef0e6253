import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import {
  belongsTo,
  controller,
  createApi,
  ForbiddenError,
  hasMany,
  model,
  type OperationContext,
  primary,
  readOnly,
  serial,
  serverOnly,
  timestamp,
  unique,
} from "restmill";
import { clientOf, refused } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { gives, keptLog } from "../../../support/plain-api.ts";

const whole = v.pipe(v.number(), v.integer());
const as = (api: { fetch(request: Request): Promise<Response> }, user: unknown) =>
  clientOf(api.fetch, { "x-user": JSON.stringify(user) });

test("the check and the guards run from the outside in, and what they give reaches the state", async () => {
  const step = (name: string) => ({ state }: OperationContext) => ({ trail: [...state.trail ?? [], name] });
  const wiki = controller({
    prefix: "/p/:project",
    permission: "read",
    guards: [step("controller"), ({ params }) => Promise.resolve({ project: params.project })],
  }, (route) => ({
    GET: { "/": route({ guards: [step("route"), () => {}] }, ({ state }) => state) },
    PUT: { "/": route({ permission: ["write", "admin"] }, ({ state }) => state) },
  }));
  const api = createApi({
    auth: { ...auth, check: (ctx, required) => step(`check ${required}`)(ctx) },
    guards: [step("api")],
    controllers: [wiki],
    routes: () => ({ GET: { "/open": ({ state }) => state } }),
  });
  await clientOf(api.fetch).check(
    gives("GET /api/p/tea", 200, { project: "tea", trail: ["check read", "api", "controller", "route"] }),
    gives("PUT /api/p/tea", 200, { trail: ["check write,admin", "api", "controller"] }),
    gives("GET /api/open", 200, { project: undefined, trail: ["api"] }),
  );
});

test("a guard refuses by a throw or a Response, before the input is read, and never by a boolean", async () => {
  const { logger, errors } = keptLog();
  let calls = 0;
  const guards = {
    class: () => Promise.reject(new ForbiddenError()),
    plain: () => Promise.reject({ status: 404, message: "Off" }),
    response: () => new Response(null, { status: 429 }),
    false: () => false as never,
    true: () => true as never,
  };
  const controllers = Object.entries(guards).map(([name, guard]) =>
    controller({ prefix: `/${name}`, guards: [guard] }, (route) => ({
      POST: { "/": route({ body: v.string() }, () => calls++) },
    }))
  );
  await clientOf(createApi({ controllers, logger }).fetch).check(
    gives("POST /api/class", 403),
    gives("POST /api/plain", 404),
    gives("POST /api/response", 429),
    gives("POST /api/false", 500),
    gives("POST /api/true", 500),
  );
  assert.equal(calls, 0);
  assert.match(errors[1], /returned true; throw to refuse/);
});

test("by default a permission needs a user who has all of it, and a route without one is public", async () => {
  const api = createApi({
    auth,
    routes: (route) => ({
      GET: {
        "/public": () => 1,
        "/user": route({ permission: [] }, () => 1),
        "/both": route({ permission: ["a", "b"] }, () => 1),
      },
    }),
  });
  await as(api, null).check(gives("GET /api/public", 200), gives("GET /api/user", 401), gives("GET /api/both", 401));
  assert.equal((await as(api, null).send("GET /api/user")).headers.get("www-authenticate"), "Bearer");
  await as(api, {}).check(gives("GET /api/user", 200), gives("GET /api/both", 403));
  await as(api, { permissions: "a b" }).check(gives("GET /api/both", 403));
  await as(api, { permissions: ["a"] }).check(refused("GET /api/both", 403, "FORBIDDEN", /permission b/));
  await as(api, { permissions: ["b", "a"] }).check(gives("GET /api/both", 200));
});

eachDatabase("generated routes take guards and permissions, in a batch and within a parent too", async ({ open }) => {
  const Shelf = model("Shelf", { id: serial() }, {
    relations: { books: hasMany("Book", "shelfId", { writable: true }) },
    access: { read: true, write: true },
  });
  const Book = model("Book", { id: serial(), shelfId: whole, tenant: v.optional(v.string(), "a") }, {
    relations: { shelf: belongsTo("Shelf", "shelfId") },
    access: { read: ({ state }) => ({ tenant: state.tenant }), write: true },
    permission: "books",
    operations: { delete: { permission: "purge", guards: [({ params }) => refuseIf(params.id === "2")] } },
  });
  const refuseIf = (condition: boolean) => condition ? Promise.reject({ status: 423, message: "Locked" }) : undefined;
  const api = open({ Shelf, Book }, { auth, guards: [({ user }) => ({ tenant: user?.tenant ?? "a" })] });
  const batch = (method: string, path: string) => ({ requests: [{ method, path }] });

  await api.as({ permissions: ["books"] }).check(
    gives("POST /api/shelves", 201, {}, { books: [{}, {}, { tenant: "b" }] }),
    gives("GET /api/books", 200, { "data.*.id": [1, 2] }),
    gives("DELETE /api/books/1", 403),
    gives("DELETE /api/shelves/1/books/1", 403),
    gives("POST /api/batch", 403, {}, batch("DELETE", "/books/1")),
  );
  await api.as({ permissions: ["books"], tenant: "b" }).check(gives("GET /api/books", 200, { "data.*.id": [3] }));
  await api.check(gives("GET /api/shelves", 200), gives("GET /api/books/count", 401));
  await api.as({}).check(
    gives("GET /api/books/1", 403),
    gives("GET /api/shelves/1/books", 403),
    gives("POST /api/shelves", 403, {}, { books: [{}] }),
    gives("POST /api/batch", 403, {}, batch("GET", "/books/1")),
  );
  await api.as({ permissions: ["purge"] }).check(
    gives("DELETE /api/books/2", 423),
    gives("POST /api/batch", 423, {}, batch("DELETE", "/books/2")),
    gives("DELETE /api/books/1", 200),
  );
});

const Blog = model("Blog", { id: serial() }, {
  relations: { posts: hasMany("Post", "blogId") },
  access: { read: true },
});
const Post = model("Post", {
  id: serial(),
  slug: v.pipe(v.string(), unique()),
  blogId: v.optional(whole, 1),
  ownerId: whole,
  published: v.optional(v.boolean(), false),
  note: v.pipe(v.optional(v.string(), "hidden"), serverOnly()),
  views: v.optional(whole, 0),
  deletedAt: v.pipe(v.nullable(timestamp()), readOnly()),
}, {
  publicId: "slug",
  softDelete: "deletedAt",
  relations: { blog: belongsTo("Blog", "blogId") },
  access: {
    read: ({ user }) => user ? { or: [{ published: true }, { ownerId: user.id }] } : { published: true },
    update: ({ user }) => user ? { ownerId: user.id } : false,
    fields: { views: { read: ({ user }) => user?.id === 1 } },
  },
});

eachDatabase("a member route gets its row under the access rules", async ({ open }) => {
  const posts = controller({ model: Post, models: { Blog, Post } }, (route) => ({
    GET: { "/preview": ({ row, key }) => ({ row, key }) },
    POST: {
      "/publish": async ({ models, key }) => void await models.Post.update(key, { published: true }),
      "/like": route({ access: "read" }, ({ row }) => ({ liked: row.slug })),
      "/purge": route({ access: "delete" }, () => "never"),
      "/steal": route({ access: "read" }, ({ asUser, row }) => asUser.models.Post.update(row.slug, { ownerId: 2 })),
    },
  }));
  const { api, as, check } = open({ Blog, Post }, { auth, controllers: [posts] });
  await api.models.Blog.create({});
  await api.models.Post.createMany([{ slug: "1", ownerId: 2, published: true }, { slug: "draft", ownerId: 1 }]);
  const row = { slug: "draft", blogId: 1, ownerId: 1, published: false, deletedAt: null };
  const [owner, other] = [as({ id: 1 }), as({ id: 2 })];

  await check(gives("GET /api/posts/draft/preview", 404), gives("POST /api/posts/draft/publish", 401));
  await other.check(gives("POST /api/posts/draft/like", 404), gives("POST /api/posts/draft/publish", 404));
  await owner.check(
    gives("GET /api/posts/draft/preview", 200, { row: { ...row, views: 0 }, key: 2 }),
    gives("GET /api/posts/none/preview", 404, { code: "DOCUMENT_NOT_FOUND" }),
    gives("POST /api/posts/draft/purge", 403),
    gives("POST /api/posts/draft/publish", 204),
    // The blog's id is also the slug of a post, which such a path must not be taken to name.
    gives("GET /api/blogs/1/posts/draft/preview", 404, { code: "ROUTE_NOT_FOUND" }),
  );
  await other.check(
    gives("POST /api/posts/draft/like", 200, { liked: "draft" }),
    gives("POST /api/posts/draft/publish", 404),
    gives("POST /api/posts/draft/steal", 200),
    gives("GET /api/posts/draft/preview", 200, { row: { ...row, published: true } }),
  );
  await api.models.Post.delete(2);
  await owner.check(gives("GET /api/posts/draft/preview", 404));
});

eachDatabase(
  "a member route has its model's permission, a prefix of its own, and a composite key",
  async ({ open }) => {
    const Seat = model("Seat", { hall: v.pipe(v.string(), primary()), number: v.pipe(v.bigint(), primary()) }, {
      access: { read: true },
      permission: "seats",
    });
    const seats = controller(
      {
        model: Seat,
        prefix: "/halls/:hall/seats/:seat",
        guards: [(ctx) => ctx.narrow({ hall: ctx.params.hall })],
      },
      () => ({
        GET: { "/sides/:side": async ({ models, key, params }) => [await models.Seat.findOne(key), params.side] },
      }),
    );
    const { api, as } = open({ Seat }, { auth, controllers: [seats] });
    await api.models.Seat.create({ hall: "a", number: 7n });
    await as({}).check(gives("GET /api/halls/a/seats/a,7/sides/left", 403));
    await as({ permissions: ["seats"] }).check(
      gives("GET /api/halls/a/seats/a,7/sides/left", 200, { 0: { hall: "a", number: "7" }, 1: "left" }),
      gives("GET /api/halls/b/seats/a,7/sides/left", 404),
      gives("GET /api/halls/a/seats/a,x/sides/left", 400, { code: "INVALID_ID" }),
    );
  },
);
