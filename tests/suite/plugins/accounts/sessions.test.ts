import assert from "node:assert/strict";
import { test } from "node:test";
import { apiKey } from "@better-auth/api-key";
import { organization } from "better-auth/plugins/organization";
import * as v from "valibot";
import { belongsTo, createApi, hasMany, model, serial, ServiceUnavailableError, signedIn } from "restmill";
import { accounts } from "restmill/accounts";
import { changes } from "restmill/changes";
import { memory } from "restmill/memory";
import { AUTH_ROUTES, browser, PASSWORD, Post, QUICK, SECRET, signedUp } from "../../../support/accounts.ts";
import { clientOf, ORIGIN } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { INTERACTIVE } from "../../../support/test-database.ts";

const post = (status: number) => ({ request: "POST /api/posts", body: { title: "Hello" }, status });

eachDatabase(
  "accounts: sign-up, a write under a rule, sign-out, sign-in and a revoked session",
  async ({ open, reshaped }) => {
    reshaped(AUTH_ROUTES);
    const Note = model("Note", { id: serial() });
    const { api, check } = open({ Post, Note }, { plugins: [accounts(QUICK)] });
    const [ada, bob] = [await signedUp(api.fetch, "ada"), await signedUp(api.fetch, "bob")];

    await check(post(401), { request: "GET /api/notes", status: 401 });
    await ada.check({ ...post(201), expect: { "data.authorId": ada.id } }, { request: "GET /api/notes", status: 403 });
    await bob.check({ request: "PATCH /api/posts/1", body: { title: "Mine" }, status: 404 });

    const copied = clientOf(api.fetch, { cookie: ada.cookie(), origin: ORIGIN });
    await copied.check(post(201));
    await ada.auth.signOut();
    await ada.check(post(401));
    await copied.check(post(401));

    assert.equal((await ada.auth.signIn.email({ email: ada.email, password: "not the password" })).error?.status, 401);
    await ada.check(post(401));
    await ada.auth.signIn.email({ email: "ADA@example.com", password: PASSWORD });
    await ada.check(post(201));

    const phone = browser(api.fetch);
    const { data } = await phone.auth.signIn.email({ email: ada.email, password: PASSWORD });
    await phone.check(post(201));
    await ada.auth.revokeSession({ token: data!.token });
    await phone.check(post(401));
    await ada.check(post(201));

    await Object(api.models).Session.updateMany({ userId: bob.id }, { expiresAt: new Date(Date.now() - 1000) });
    await bob.check(post(401));

    await Object(api.models).User.delete(ada.id);
    await ada.check(post(401), { request: "GET /api/posts", status: 200, expect: { data: [] } });
    assert.equal(await Object(api.models).Account.count(), 1);
  },
);

eachDatabase("accounts: organizations and API keys work under access rules", async ({ open }) => {
  const isMember = signedIn(({ user }) => ({ "organization.members.userId": user.id }));
  const Project = model("Project", { id: serial(), organizationId: v.string() }, {
    relations: { organization: belongsTo("Organization", "organizationId") },
    set: { create: { organizationId: ({ user }) => user?.session.activeOrganizationId ?? undefined } },
    access: { read: isMember, write: isMember },
  });
  const keys = apiKey({ enableSessionForAPIKeys: true, rateLimit: { maxRequests: 8, timeWindow: 600_000 } });
  const plugin = accounts({
    ...QUICK,
    plugins: [organization(), keys],
    expose: { Organization: { fields: ["name"] } },
  });
  const { api } = open({ Project }, { plugins: [plugin] });
  const [ada, bob] = [await signedUp(api.fetch, "ada"), await signedUp(api.fetch, "bob")];
  const { data: acme } = await ada.auth.organization.create({ name: "Acme", slug: "acme", metadata: { plan: "pro" } });
  await ada.data("POST /api/projects", {});

  const list = (data: unknown[]) => ({
    request: "GET /api/projects?include=organization",
    status: 200,
    expect: { data },
  });
  const project = { id: 1, organizationId: acme!.id, organization: { id: acme!.id, name: "Acme" } };
  await ada.check(list([project]));
  await bob.check(list([]));
  const { data: invitation } = await ada.auth.organization.inviteMember({ email: bob.email, role: "member" });
  await Object(api.models).User.update(bob.id, { emailVerified: true });
  assert.equal((await bob.auth.organization.acceptInvitation({ invitationId: invitation!.id })).error, null);
  await bob.check(list([project]));
  // The session of a member who is removed still names the organization.
  await ada.auth.organization.removeMember({ memberIdOrEmail: bob.email });
  await Object(api.models).Session.updateMany({ userId: bob.id }, { activeOrganizationId: acme!.id });
  await bob.check(list([]), { request: "POST /api/projects", body: {}, status: 403 });

  // A key is no cookie, so it needs no Origin. Its own limit is counted exactly, also for requests at once.
  const { data: key } = await ada.auth.apiKey.create({ name: "script" });
  const script = clientOf(api.fetch, { "x-api-key": key!.key });
  await script.check({ request: "POST /api/projects/search", body: {}, status: 200, expect: { "data.*.id": [1] } });
  const answers = await Promise.all(Array.from({ length: 9 }, () => script.send("GET /api/projects")));
  assert.deepEqual(answers.map(({ status }) => status).sort(), [...Array(7).fill(200), 429, 429]);
  assert.ok(Number(answers.find(({ status }) => status === 429)!.headers.get("retry-after")) > 500);
  await ada.auth.apiKey.delete({ keyId: key!.id });
  await script.check({ request: "GET /api/projects", status: 401 });
});

eachDatabase("accounts: callers see only the exposed fields of a user, and nothing of the rest", async ({ open }) => {
  const Profile = model("Profile", { id: v.string() }, {
    relations: { sessions: hasMany("Session", "userId"), logins: hasMany("Account", "userId") },
    access: { read: true },
  });
  const closed = open({ Post, Profile }, { plugins: [accounts(QUICK)] });
  const ada = await signedUp(closed.api.fetch, "ada");
  await ada.check(post(201));
  await closed.api.models.Profile.create({ id: ada.id });
  const author = (value: unknown) => ({
    request: "GET /api/posts/1?include=author",
    status: 200,
    expect: { "data.author": value },
  });
  await ada.check(
    author({ id: ada.id }),
    ...["users", "sessions", "accounts", "verifications"].map((path) => ({ request: `GET /api/${path}`, status: 404 })),
    ...[
      "posts?author.email=ada@example.com",
      "posts?sort=author.name",
      "posts?select=author.email&format=csv",
      "posts?include=author.sessions",
      "profiles?include=sessions",
      "profiles?logins.password=x",
      "profiles?select=logins.password&format=csv",
    ].map((query) => ({ request: `GET /api/${query}`, status: 400 })),
  );
  assert.doesNotMatch(JSON.stringify(closed.api.spec()), /"(?:password|token|accessToken|email)"/);

  const exposed = open({ Post }, {
    plugins: [accounts({ ...QUICK, expose: { User: { fields: ["name"], read: signedIn() } } })],
  });
  await clientOf(exposed.api.fetch, { cookie: ada.cookie() }).check(
    author({ id: ada.id, name: "ada" }),
    { request: "GET /api/posts?author.email=ada@example.com", status: 400 },
  );
  await exposed.check(author(null));
}, ["sqlite", "d1"]);

eachDatabase("accounts: a sign-up that fails halfway leaves no user", async ({ open, logged }) => {
  const databaseHooks = { account: { create: { before: () => Promise.reject(new Error("No mail today")) } } };
  const { api } = open({ Post }, { plugins: [accounts({ ...QUICK, databaseHooks })] });
  const { error } = await browser(api.fetch).auth.signUp.email({
    name: "",
    email: "a@example.com",
    password: PASSWORD,
  });
  assert.equal(error?.status, 500);
  assert.match(String(logged.pop()), /No mail today/);
  assert.equal(await Object(api.models).User.count(), 0);
}, INTERACTIVE);

eachDatabase("accounts: other requests are served while a new password is hashed", async ({ open }) => {
  const [started, released] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const hashed: string[] = [];
  async function hash(plain: string) {
    hashed.push(plain);
    started.resolve();
    await released.promise;
    return `hash of ${plain}`;
  }
  const { api, check } = open({ Post }, {
    plugins: [accounts({ ...QUICK, emailAndPassword: { enabled: true, password: { hash } } })],
  });
  const ada = signedUp(api.fetch, "ada");
  await started.promise;
  await check({ request: "GET /api/posts", status: 200 }).finally(released.resolve);
  await ada;
  await browser(api.fetch).auth.signUp.email({ name: "bob", email: "bob@example.com", password: "another password" });
  const stored = await Object(api.models).Account.distinct("password");
  assert.deepEqual([hashed.length, stored], [2, ["hash of another password", `hash of ${PASSWORD}`]]);
}, ["sqlite"]);

eachDatabase("accounts: sessions cannot be logged, and logged users have no feed", async ({ open }) => {
  const plugin = accounts({ ...QUICK, expose: { User: { fields: ["name"] } } });
  const logging = (models: object) => ({ plugins: [plugin, changes({ models })] });
  assert.throws(() => open({ Post }, logging({ Session: {} })), /the API has no model "Session"/);
  const { api } = open(
    { Post, User: plugin.models.User },
    logging({ Post: { history: true }, User: { history: true } }),
  );
  const ada = await signedUp(api.fetch, "ada");
  await ada.check(
    post(201),
    { request: "GET /api/users/_changes", status: 404 },
    { request: "GET /api/posts/1/_history", status: 200, absent: [ada.email] },
  );
}, ["sqlite"]);

test("accounts: a cookie does not let another site's page write", async () => {
  const trustedOrigins = (request?: Request) => ["https://*.example.com", request?.headers.get("x-partner")];
  const api = createApi({ database: memory(), models: { Post }, plugins: [accounts({ ...QUICK, trustedOrigins })] });
  const ada = await signedUp(api.fetch, "ada");
  const { check } = clientOf(api.fetch, { cookie: ada.cookie() });
  const foreign: Record<string, string>[] = [
    {},
    { origin: "https://other.test" },
    { origin: "null" },
    { origin: "https://example.com.other.test" },
    { origin: "http://localhost:8080", "sec-fetch-site": "same-site" },
  ];
  for (const headers of foreign) {
    await check(
      { ...post(403), headers, expect: { code: "CROSS_SITE_REQUEST" } },
      { request: "DELETE /api/posts/1", headers, status: 403 },
      { request: "POST /api/batch", body: [], headers, status: 403 },
      { request: "POST /api/auth/update-user", body: { name: "Eve" }, headers, status: 403 },
      { request: "GET /api/posts", headers, status: 200, expect: { data: [] } },
    );
  }
  await check(
    { ...post(201), headers: { "sec-fetch-site": "same-origin" } },
    { ...post(201), headers: { origin: "https://app.example.com", "sec-fetch-site": "cross-site" } },
    { ...post(201), headers: { origin: "https://partner.test", "x-partner": "https://partner.test" } },
  );
});

test("accounts: the secret comes from env, and the password is really hashed", async () => {
  const logged: string[] = [];
  const plugin = accounts({ baseURL: (env) => env.URL, emailAndPassword: { enabled: true } });
  const api = createApi({
    database: memory(),
    models: { Post, User: plugin.models.User },
    plugins: [plugin],
    logger: { error: (line) => logged.push(line) },
    routes: (route) => ({ GET: { "/me": route({ permission: [] }, ({ user }) => user) } }),
  });
  const env = { BETTER_AUTH_SECRET: SECRET, URL: ORIGIN };
  const ada = await signedUp((request) => api.fetch(request, env), "ada");
  assert.match((await Object(api.models).Account.findOne({ userId: ada.id })).password, /^\w{32}:\w{128}$/);
  const { body: me } = await ada.send("GET /api/me");
  assert.deepEqual([me.email, me.session.userId, "token" in me.session], [ada.email, ada.id, false]);
  const session = await api.with({ env }).accounts.getSession({ headers: new Headers({ cookie: ada.cookie() }) });
  assert.equal(session?.user.id, ada.id);
  // A model of the plugin stays without routes where the API lists it.
  await ada.check({ request: "GET /api/users", status: 404 });
  assert.deepEqual(Object.keys(api.models), ["Post", "User"]);

  const under = (other: object) => clientOf((request) => api.fetch(request, other), { cookie: ada.cookie() });
  await under({ ...env, BETTER_AUTH_SECRET: [...SECRET].reverse().join("") }).check({
    request: "GET /api/me",
    status: 401,
  });
  assert.deepEqual(logged, []);
  await under({ URL: ORIGIN }).check({ request: "GET /api/me", status: 500 });
  assert.match(logged[0], /the secret must be at least 32 characters/);
});

test("accounts: it works below a mount prefix, with renamed tables and serial ids", async () => {
  const plugin = accounts({
    ...QUICK,
    basePath: "/v1/api/identity",
    user: { modelName: "people", fields: { name: "full_name" } },
    account: { modelName: "auth_account" },
    advanced: { database: { generateId: "serial" } },
  });
  const Account = model("Account", { id: serial() }, { table: "ledger" });
  const api = createApi({ database: memory(), models: { Account, User: plugin.models.User }, plugins: [plugin] });
  const mounted = (request: Request) => api.fetch(new Request(request.url.replace("/v1", ""), request));
  const ada = await signedUp(mounted, "ada", `${ORIGIN}/v1/api/identity`);
  assert.equal((await ada.auth.getSession()).data?.user.name, "ada");
  assert.deepEqual(await api.models.User.findAll({ select: ["id", "name"] }), [{ id: 1, name: "ada" }]);
  assert.equal(await Object(api.models).AuthAccount.count(), 1);
});

test("accounts: a body that is too large is a 413, and a database that is down a 503", async () => {
  let isDown = false;
  const outage = {
    name: "outage",
    setup: () => ({ aroundWrite: (_, next) => isDown ? Promise.reject(new ServiceUnavailableError("Down")) : next() }),
  };
  const plugins = [accounts({ ...QUICK, signInLimit: false }), outage];
  const { check } = clientOf(createApi({ database: memory(), plugins, limits: { bodyBytes: 200 } }).fetch);
  const signUp = (name: string) => ({
    request: "POST /api/auth/sign-up/email",
    body: { name, email: "ada@example.com", password: PASSWORD },
  });
  await check({ ...signUp("a".repeat(200)), status: 413 }, { ...signUp("a\0"), status: 422 });
  isDown = true;
  await check({ ...signUp("ada"), status: 503 });
  isDown = false;
  await check({ ...signUp("ada"), status: 200 });
});

eachDatabase("accounts: a session that cannot be read is an error, not a signed-out user", async (context) => {
  const ada = await signedUp(context.open({ Post }, { plugins: [accounts(QUICK)] }).api.fetch, "ada");
  await context.failing(0, () => ada.check({ request: "GET /api/posts", status: 500 }));
  assert.equal(context.logged.splice(0).length, 1);
  await ada.check(post(201));
}, ["sqlite", "d1"]);

test("accounts: wrong options are refused with their cause", () => {
  const cases: [object, RegExp][] = [
    [{ secret: "short" }, /at least 32 characters/],
    [{ database: {} }, /uses the API's database/],
    [{ telemetry: { enabled: true } }, /always off/],
    [{ signInLimit: { attempts: 0 } }, /attempts must be a whole number/],
    [{ expose: { Session: { fields: ["token"] } } }, /expose.Session: only User can be exposed/],
    [{ expose: { User: { fields: ["nmae"] } } }, /no field "nmae"/],
    [
      {
        user: { additionalFields: { pin: { type: "string", returned: false } } },
        expose: { User: { fields: ["pin"] } },
      },
      /pin has returned: false/,
    ],
    [{ user: { additionalFields: { permissions: { type: "string[]" } } } }, /choose their own permissions/],
  ];
  for (const [options, message] of cases) assert.throws(() => accounts({ ...QUICK, ...options }), message);

  const open = (options: object, models = {}) =>
    createApi({ database: memory(), models, plugins: [accounts({ ...QUICK, ...options })] });
  assert.throws(() => open({ basePath: "/auth" }), /basePath must lie below the API's, such as "\/api\/auth"/);
  assert.throws(() => open({}, { User: model("User", { id: serial() }) }), /its model User has the name of another/);
});
