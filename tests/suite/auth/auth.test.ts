import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { hashPassword, jwtAuth, type JwtOptions, verifyPassword } from "restmill/auth";
import { clientOf, ORIGIN } from "../../support/client.ts";
import { eachDatabase } from "../../support/harness.ts";
import { claims, encode, hmacToken, NAMES, newKey, SECRET } from "../../support/tokens.ts";
import { gives, keptLog, refusesToStart } from "../../support/plain-api.ts";

function open(options: Partial<JwtOptions> = { secret: SECRET }, env?: unknown) {
  const auth = jwtAuth({ ...NAMES, ...options });
  const roles = new Map([["ann", "reader"]]);
  const renew = ({ sub = "" }) => roles.has(sub) ? { sub, role: roles.get(sub) } : undefined;
  const { logger, errors } = keptLog();
  const api = createApi({
    auth,
    logger,
    routes: (route) => ({
      GET: { "/me": route({ permission: [] }, ({ user }) => user) },
      POST: {
        "/me": route({ permission: [] }, ({ user }) => user),
        "/sign-in": (ctx) => auth.signIn(ctx, { sub: "ann", role: "reader" }),
        "/refresh": route({ body: v.optional(v.string()) }, (ctx) => auth.refresh(ctx, renew, ctx.body)),
        "/sign-out": (ctx) => auth.signOut(ctx),
      },
    }),
  });
  const client = clientOf((request) => api.fetch(request, env));
  const me = (token: string) => client.send("GET /api/me", undefined, { authorization: `Bearer ${token}` });
  return { ...client, me, roles, errors };
}

async function assertRefused(me: ReturnType<typeof open>["me"], tokens: Record<string, string>) {
  for (const [name, token] of Object.entries(tokens)) {
    const { status, headers, body } = await me(token);
    const expected = [401, 'Bearer error="invalid_token"', "UNAUTHORIZED"];
    assert.deepEqual([status, headers.get("www-authenticate"), body.code], expected, name);
  }
}

test("a token needs the right signature, algorithm, issuer, audience and time", async () => {
  const { me, send, errors } = open();
  const good = await hmacToken(claims());
  assert.equal((await me(good)).body.sub, "ann");
  assert.equal((await send("GET /api/me", undefined, { authorization: `bearer  ${good}` })).status, 200);

  const [header, payload, signature] = good.split(".");
  const expired = await hmacToken(claims({ exp: 1000 }));
  await assertRefused(me, {
    expired,
    endless: await hmacToken(claims({ exp: undefined })),
    early: await hmacToken(claims({ nbf: claims().exp })),
    unsigned: `${encode({ alg: "none" })}.${payload}.`,
    stripped: `${header}.${payload}.`,
    altered: `${header}.${encode(claims({ sub: "root" }))}.${signature}`,
    otherSecret: await hmacToken(claims(), { secret: `${SECRET}!` }),
    otherAlgorithm: await hmacToken(claims(), { bits: 512 }),
    otherKindOfKey: await (await newKey("a")).sign(claims()),
    otherIssuer: await hmacToken(claims({ iss: "other" })),
    noIssuer: await hmacToken(claims({ iss: undefined })),
    otherAudience: await hmacToken(claims({ aud: "other" })),
    noAudience: await hmacToken(claims({ aud: undefined })),
    noObject: await hmacToken([]),
    trailing: `${good} more`,
    empty: "",
    rubbish: "a.b.c",
    nullHeader: `${encode(null)}.${payload}.${signature}`,
  });
  assert.match((await me(expired)).body.detail, /expired/);
  for (const headers of [{}, { authorization: "Basic YTpi" }] as Record<string, string>[]) {
    assert.equal((await send("GET /api/me", undefined, headers)).headers.get("www-authenticate"), "Bearer");
  }
  assert.deepEqual(errors, []);
});

test("a token that is made here holds by the standard, for its lifetime", async () => {
  const { body, headers } = await open({ secret: SECRET, expiresIn: 60 }).send("POST /api/sign-in");
  const [header, payload] = body.accessToken.split(".").slice(0, 2).map((part: string) =>
    JSON.parse(atob(part.replaceAll("-", "+").replaceAll("_", "/")))
  );
  assert.deepEqual([header, payload.iss, payload.aud], [{ alg: "HS256", typ: "JWT" }, NAMES.issuer, NAMES.audience]);
  assert.ok([60, 61].includes(payload.exp - payload.iat));
  assert.equal(body.accessToken, await hmacToken(payload));
  assert.deepEqual([body.expiresIn, headers.get("cache-control"), headers.get("set-cookie")], [60, "no-store", null]);
});

test("the secret can come from a Worker's bindings, and a missing one lets no one in", async () => {
  const token = await hmacToken(claims());
  assert.equal((await open({ secret: (env) => env.KEY }, { KEY: SECRET }).me(token)).status, 200);
  const { me, errors } = open({ secret: (env) => env.KEY }, {});
  assert.equal((await me(await hmacToken(claims(), { secret: "undefined" }))).status, 500);
  assert.match(errors[0], /needs a secret/);
});

test("a JWKS checks another service's tokens", async () => {
  const [first, second, stranger] = [await newKey("a"), await newKey("b"), await newKey("a")];
  const { me, check } = open({ jwks: { keys: [first.jwk, second.jwk] } });
  for (const key of [first, second]) assert.equal((await me(await key.sign(claims()))).body.sub, "ann");
  await assertRefused(me, {
    otherKey: await stranger.sign(claims()),
    unknownKey: await (await newKey("c")).sign(claims()),
    expired: await first.sign(claims({ exp: 1000 })),
    otherAudience: await first.sign(claims({ aud: "other" })),
    publicKeyAsSecret: await hmacToken(claims(), { secret: JSON.stringify(first.jwk) }),
    unsigned: `${encode({ alg: "none", kid: "a" })}.${encode(claims())}.`,
  });
  await check(gives("POST /api/sign-in", 500));
});

test("a refresh token gives new tokens with today's claims, and neither kind passes for the other", async () => {
  const { send, me, roles, check } = open();
  const { accessToken, refreshToken } = (await send("POST /api/sign-in")).body;
  await assertRefused(me, { refreshToken });
  await check(gives("POST /api/refresh", 401, {}, accessToken), gives("POST /api/refresh", 401));

  roles.set("ann", "editor");
  const renewed = (await send("POST /api/refresh", refreshToken)).body;
  assert.equal((await me(renewed.accessToken)).body.role, "editor");
  assert.notEqual(renewed.refreshToken, refreshToken);
  const expired = await hmacToken(claims({ exp: 1000 }), { typ: "refresh+jwt" });
  await check(gives("POST /api/refresh", 401, { detail: /expired/ }, expired));
  roles.clear();
  await check(gives("POST /api/refresh", 401, { detail: /no longer/ }, renewed.refreshToken));
});

test("a cookie signs a user in, and a write with it must come from a trusted origin", async () => {
  const { send, check } = open({ secret: SECRET, cookie: { trustedOrigins: ["https://app.example"] } });
  const set = (await send("POST /api/sign-in")).headers.getSetCookie();
  assert.deepEqual(set.map((line) => line.replace(/=[^;]+/, "")), [
    "token; Max-Age=900; Path=/; HttpOnly; Secure; SameSite=Lax",
    "token_refresh; Max-Age=2592000; Path=/; HttpOnly; Secure; SameSite=Lax",
  ]);
  const [access, refresh] = set.map((line) => line.split(";")[0]);
  const from = (request: string, status: number, headers: object, cookie = access) => ({
    ...gives(request, status, status === 403 ? { code: "CROSS_SITE_REQUEST" } : {}),
    headers: { cookie, ...headers },
  });
  const stale = `token=${await hmacToken(claims({ exp: 1000 }))}`;
  await check(
    from("GET /api/me", 200, { "sec-fetch-site": "cross-site" }),
    from("POST /api/me", 200, { "sec-fetch-site": "same-origin" }),
    from("POST /api/me", 200, { origin: ORIGIN }),
    from("POST /api/me", 200, { origin: "https://app.example", "sec-fetch-site": "cross-site" }),
    from("POST /api/me", 403, {}),
    from("POST /api/me", 403, { origin: "null" }),
    from("POST /api/me", 403, { origin: `${ORIGIN}.other.example` }),
    from("POST /api/me", 403, { origin: `${ORIGIN}:8080` }),
    from("POST /api/me", 403, { origin: ORIGIN, "sec-fetch-site": "same-site" }),
    from("POST /api/me", 200, { origin: "https://other.example", authorization: access.replace("token=", "Bearer ") }),
    from("GET /api/me", 401, {}, stale),
    from("GET /api/me", 401, {}, refresh.replace("_refresh", "")),
    from("POST /api/refresh", 200, { origin: ORIGIN }, `${stale}; ${refresh}`),
    from("POST /api/refresh", 403, { origin: "https://other.example" }, refresh),
  );
  const cleared = (await send("POST /api/sign-out")).headers.getSetCookie();
  assert.deepEqual(cleared.map((line) => line.split("; Path")[0]), ["token=; Max-Age=0", "token_refresh=; Max-Age=0"]);
  await open().check(from("GET /api/me", 401, {}));
});

test("options that would weaken a check are refused, and the secret is never quoted", () => {
  const cases: [Partial<JwtOptions>, RegExp][] = [
    [{}, /either a secret or a jwks/],
    [{ secret: SECRET, jwks: { keys: [] } }, /either a secret or a jwks/],
    [{ secret: "short" }, /^jwtAuth: the secret must have 32 bytes or more$/],
    [{ secret: SECRET, audience: undefined }, /issuer and an audience/],
    [{ secret: SECRET, algorithms: ["none"] }, /HS256, HS384 and HS512/],
    [{ jwks: { keys: [] }, algorithms: ["HS256"] }, /such as RS256/],
    [{ jwks: "keys.json" }, /jwks must be a URL/],
    [{ secret: SECRET, expiresIn: "1h" as never }, /number of seconds/],
    [{ secret: SECRET, cookie: { trustedOrigins: ["*"] } }, /list of origins/],
  ];
  for (const [options, message] of cases) refusesToStart(() => open(options), message);
});

eachDatabase("a token's user is the one whom access rules see", async ({ open }) => {
  const Note = model("Note", { id: serial(), owner: v.string() }, {
    access: { read: ({ user }) => user ? { owner: user.name } : false },
  });
  const auth = jwtAuth({ ...NAMES, secret: SECRET, user: ({ sub }) => sub !== "gone" && { name: sub } });
  const { api, check } = open({ Note }, { auth });
  await api.models.Note.createMany([{ owner: "bob" }, { owner: "ann" }]);
  const bearer = async (sub: string) => ({ authorization: `Bearer ${await auth.sign({ sub })}` });
  await check(
    gives("GET /api/notes", 401),
    { ...gives("GET /api/notes", 200, { "data.*.id": [2] }), headers: await bearer("ann") },
    { ...gives("GET /api/notes", 401), headers: await bearer("gone") },
  );
});

test("a password's hash is salted, within the limit of Workers, and holds only for that password", async () => {
  const stored = await hashPassword("café au lait");
  assert.match(stored, /^\$pbkdf2-sha512\$i=100000\$/);
  assert.equal(await verifyPassword("cafe\u0301 au lait", stored), true);

  const quick = { iterations: 10 };
  assert.notEqual(await hashPassword("tea", quick), await hashPassword("tea", quick));
  // Worked out with Python's hashlib.pbkdf2_hmac.
  const known = "$pbkdf2-sha512$i=1000$AAECAwQFBgcICQoLDA0ODw$j8YgNYdp22tDU8ckQhVYBFiaxU1sMOdgx_98FbJPmlA";
  assert.equal(await verifyPassword("tea", known), true);
  for (const wrong of ["Tea", "tea ", ""]) assert.equal(await verifyPassword(wrong, known), false);
  for (const none of [null, undefined, "", "tea", known.slice(0, -1)]) {
    assert.equal(await verifyPassword("tea", none, quick), false);
  }
  await assert.rejects(hashPassword("tea", { iterations: 0 }), /iterations must be/);
});

test("a token with no kid is tried against each key, and its claims are still checked", async () => {
  const [first, second, stranger] = [await newKey(undefined), await newKey(undefined), await newKey(undefined)];
  const { me, errors } = open({ jwks: { keys: [first.jwk, second.jwk] } });
  assert.equal((await me(await first.sign(claims()))).body.sub, "ann");
  assert.equal((await me(await second.sign(claims()))).body.sub, "ann");
  await assertRefused(me, {
    stranger: await stranger.sign(claims()),
    otherAudience: await second.sign(claims({ aud: "other" })),
  });
  assert.match((await me(await second.sign(claims({ exp: 1000 })))).body.detail, /expired/);
  assert.deepEqual(errors, []);
});

test("a token from a clock that is a few seconds ahead passes, unless the tolerance is 0", async () => {
  const now = () => Math.floor(Date.now() / 1000);
  const statusOf = async (options, changes) =>
    (await open({ secret: SECRET, ...options }).me(await hmacToken(claims(changes)))).status;
  assert.equal(await statusOf({}, { nbf: now() + 4 }), 200);
  assert.equal(await statusOf({}, { nbf: now() + 60 }), 401);
  assert.equal(await statusOf({}, { exp: now() - 6 }), 401);
  assert.equal(await statusOf({ clockTolerance: 0 }, { exp: now() - 1 }), 401);
  assert.equal(await statusOf({ clockTolerance: 120 }, { exp: now() - 60 }), 200);
});

test("a short secret and a cookie that browsers drop get one warning each", async () => {
  const warningsFor = (options) => {
    const { logger, warnings } = keptLog();
    return { warnings, ...open({ ...options, logger }, { SECRET }) };
  };
  assert.deepEqual(warningsFor({ secret: SECRET, cookie: { sameSite: "None" } }).warnings, []);
  assert.deepEqual(warningsFor({ secret: "x".repeat(48), algorithms: ["HS384"] }).warnings, []);
  assert.match(warningsFor({ secret: SECRET, algorithms: ["HS256", "HS384"] }).warnings.join(), /HS384 .* 48 bytes/);
  assert.match(warningsFor({ secret: SECRET, cookie: { sameSite: "None", secure: false } }).warnings.join(), /drop/);

  const { me, warnings } = warningsFor({ secret: (env) => env.SECRET, algorithms: ["HS512"] });
  const token = await hmacToken(claims(), { bits: 512 });
  assert.deepEqual([(await me(token)).status, (await me(token)).status], [200, 200]);
  assert.deepEqual(warnings, ["jwtAuth: HS512 needs a secret of 64 bytes or more; use a longer one"]);
});
