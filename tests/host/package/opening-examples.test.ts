// Runs the example that each page of the manual opens with, exactly as it is printed, and then uses what it made.
import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import process from "node:process";
import { after, test, type TestContext } from "node:test";
import { pathToFileURL } from "node:url";
import { createApi } from "restmill";
import { sqlite } from "restmill/sqlite";
import { examplesIn } from "../../../scripts/release/examples.ts";
import { type Case, clientOf } from "../../support/client.ts";
import { ROOT, temporaryFolder } from "../../support/host.ts";
import { agentOf } from "../../support/mcp.ts";

/** The pages whose opening example is not run, with the reason. */
const EXCEPTIONS: Record<string, string> = {
  "deployment": "It needs a Postgres server.",
  "from-hiroki": "It needs a MongoDB server.",
  "mongodb": "It needs a MongoDB server.",
  "mongoose": "It needs a MongoDB server.",
};

const DOCS = join(ROOT, "docs");

/** The code of a page's first block, if that block is TypeScript. In mcp.md, a client's configuration comes before it. */
function openingOf(page: string): string | undefined {
  const markdown = readFileSync(join(DOCS, `${page}.md`), "utf8");
  return page === "mcp" || /^```(.*)/m.exec(markdown)?.[1] === "ts" ? examplesIn(markdown)[0].code : undefined;
}

// The modules are inside the package, so that they can import it by name.
mkdirSync(join(ROOT, ".cache"), { recursive: true });
const MODULES = mkdtempSync(join(ROOT, ".cache/opening-examples-"));
after(() => rmSync(MODULES, { recursive: true }));
writeFileSync(join(MODULES, "models.ts"), openingOf("models")!);

/** Runs an example, and returns its top-level constants. */
function run(page: string, code: string) {
  const file = join(MODULES, `${page}.ts`);
  const names = Array.from(code.matchAll(/^const (\w+)/gm), ([, name]) => name);
  writeFileSync(file, `${code}\nexport { ${names.join(", ")} };\n`);
  return import(pathToFileURL(file).href);
}

type Constants = Awaited<ReturnType<typeof run>>;
type Check = (constants: Constants, t: TestContext) => void | Promise<void>;

const responds = (...cases: Case[]): Check => ({ api }) => clientOf(api.fetch).check(...cases);

/** For an example that only declares models. They are served to one user, or without `auth`. */
function servesModels(user: object | undefined, ...cases: Case[]): Check {
  return (constants, t) => {
    const declared = Object.entries<Constants>(constants).filter(([name]) => /^[A-Z]/.test(name));
    const auth = user && { authenticate: () => user };
    const models = constants.models ?? Object.fromEntries(declared);
    const api = createApi({ database: sqlite(":memory:"), models, auth, migrate: "auto" });
    t.after(() => api.close());
    return clientOf(api.fetch).check(...cases);
  };
}

const created = (path: string, body: object): Case => ({ request: `POST /api/${path}`, body, status: 201 });
const hello = created("posts", { title: "Hello" });

const CHECKS: Record<string, Check> = {
  "access": servesModels(
    { id: "ada" },
    created("posts", { published: false, authorId: "ada" }),
    { ...created("posts", { published: true, authorId: "bob" }), status: 403 },
  ),
  "accounts": responds({
    request: "POST /api/auth/sign-up/email",
    body: { name: "Ada", email: "ada@example.com", password: "correct horse battery" },
    status: 200,
  }),
  "admin": responds(hello, { request: "GET /api/_admin/session", status: 200, expect: { "data.isSignedIn": false } }),
  "auth": responds({ ...hello, status: 401 }, { ...hello, headers: { "x-api-key": "example-key" }, status: 403 }),
  "changes": async ({ api }) => {
    const client = clientOf(api.fetch);
    const { cursor } = (await client.send("GET /api/posts/_changes")).body.meta;
    await client.check(hello, {
      request: `GET /api/posts/_changes?since=${cursor}`,
      status: 200,
      expect: { "data.*.row.title": ["Hello"] },
    });
  },
  "client": ({ posts }) => assert.deepEqual(posts.data, [{ title: "Published" }]),
  "data-access": ({ drafts }) => assert.deepEqual(drafts, [{ title: "Hello" }]),
  "databases": responds(hello),
  "files": async ({ api }) => {
    const client = clientOf(api.fetch);
    const body = '<svg xmlns="http://www.w3.org/2000/svg"/>';
    await client.check(created("tickets", {}));
    await client.raw("/api/tickets/1/_files/scan", {
      method: "PUT",
      body,
      headers: { "content-type": "image/svg+xml" },
    });
    assert.equal((await client.raw("/api/tickets/1/_files/scan")).text, body);
  },
  "from-apialize": responds({ request: "GET /posts?colour=red", status: 400, expect: { success: false } }),
  "from-expediate": responds({ request: "GET /api/todos", status: 200, expect: { 0: "Buy milk" } }),
  // This check and that of "plugins" stop short of the D1 binding, which exists only in a Worker.
  "from-nanoka": ({ app }) => clientOf(app.fetch).check({ request: "POST /users", body: {}, status: 400 }),
  "hooks": servesModels(undefined, {
    ...created("users", { email: "Ada@Example.com" }),
    expect: { "data.email": "ada@example.com" },
  }),
  "json": servesModels(
    undefined,
    created("customers", { address: { city: "Oslo" }, tags: ["vip"], custom: { plan: "pro" } }),
    {
      request: "GET /api/customers?custom.plan=pro&tags:has=vip&sort=address.city",
      status: 200,
      expect: { "meta.count": 1 },
    },
  ),
  "large-tables": servesModels(undefined, created("rooms", {}), created("rooms/1/messages", {}), {
    request: "GET /api/rooms/1/messages?sort=-sentAt&limit=20&count=false",
    status: 200,
    expect: { "data.*.id": [1] },
  }),
  "logging": responds(hello),
  "mcp": async ({ api }) => {
    const { data } = await agentOf(api.fetch);
    assert.equal((await data("create", { model: "Post", values: { title: "Hello" } })).title, "Hello");
  },
  "models": servesModels(undefined, {
    ...created("users", { email: "ada@example.com" }),
    expect: { "data.role": "user" },
    absent: ["passwordHash"],
  }),
  "openapi": ({ document }) => assert.equal(document.info.title, "Blog"),
  "plugins": ({ api }) => assert.equal(api.spec().paths["/api/posts"].get.operationId, "listPost"),
  "rate-limits": responds(hello, hello, hello, hello, hello, { ...hello, status: 429 }),
  "relations": servesModels(
    undefined,
    created("users", { name: "Ann" }),
    created("users/1/posts", {}),
    created("posts/1/tags", {}),
    {
      request: "GET /api/posts/1?include=author,tags",
      status: 200,
      expect: { "data.author.name": "Ann", "data.tags.*.id": [1] },
    },
  ),
  "routes": async ({ api }) => {
    assert.equal((await clientOf(api.fetch).send("POST /api/greetings", { name: "Ada" })).body, "Hello, Ada");
  },
  "search": responds(created("posts", { title: "Crème brûlée" }), hello, {
    request: "GET /api/posts?q=creme bru",
    status: 200,
    expect: { "data.*.id": [1] },
  }),
  "stores": responds(hello),
  "styles": responds({ ...hello, expect: { success: true } }),
  "tenants": servesModels(
    { orgIds: ["a", "b"] },
    created("queues", { id: "q", orgId: "a" }),
    created("tickets", { orgId: "a", queueId: "q" }),
    { ...created("tickets", { orgId: "b", queueId: "q" }), status: 409 },
  ),
  "types": ({ findHello }) => assert.rejects(async () => await findHello(), /titel/),
  "webhooks": async ({ api }, t) => {
    const logged = new Promise((resolve) => t.mock.method(console, "log", (...values: unknown[]) => resolve(values)));
    await clientOf(api.fetch).check(hello);
    assert.deepEqual(await logged, ["create", "Hello"]);
  },
};

/** What an example expects to find when it starts. */
const PREPARATIONS: Record<string, (t: TestContext) => void | Promise<void>> = {
  accounts(t) {
    process.env.BETTER_AUTH_SECRET = "0f3a9c71d2e84b56a7c1e9d03b5f8246";
    t.after(() => void delete process.env.BETTER_AUTH_SECRET);
  },
  async client(t) {
    const { models } = await import(pathToFileURL(join(MODULES, "models.ts")).href);
    const server = createApi({ database: sqlite(":memory:"), models, migrate: "auto" });
    t.after(() => server.close());
    await clientOf(server.fetch).check(hello, created("posts", { title: "Published", published: true }));
    t.mock.method(globalThis, "fetch", (request: Request) => server.fetch(request));
  },
};

const pages = readdirSync(DOCS).filter((file) => file.endsWith(".md")).map((file) => basename(file, ".md"));

test("each page that this file names opens with a TypeScript example", () => {
  assert.deepEqual(Object.keys({ ...CHECKS, ...EXCEPTIONS }).filter((page) => !openingOf(page)), []);
});

for (const page of pages.filter((page) => !(page in EXCEPTIONS))) {
  const code = openingOf(page);
  if (!code) continue;
  test(`the opening example of ${page}.md runs`, async (t) => {
    process.chdir(temporaryFolder(t));
    await PREPARATIONS[page]?.(t);
    const constants = await run(page, code);
    try {
      // A page without a check of its own must still run without an error.
      await CHECKS[page]?.(constants, t);
    } finally {
      await constants.api?.close();
      process.chdir(ROOT);
    }
  });
}
