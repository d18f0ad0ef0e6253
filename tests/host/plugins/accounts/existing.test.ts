// The ways that docs/accounts.md gives for an app which runs Better Auth itself.
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { jwt } from "better-auth/plugins/jwt";
import * as v from "valibot";
import { createApi, model } from "restmill";
import { jwtAuth } from "restmill/auth";
import { sqlite } from "restmill/sqlite";
import { Post, QUICK, signedUp } from "../../../support/accounts.ts";
import { clientOf, ORIGIN } from "../../../support/client.ts";

test("an app's own Better Auth serves through an external model, by its cookie or by its JWT", async () => {
  const client = new DatabaseSync(":memory:");
  const options = { ...QUICK, database: client, plugins: [jwt()], telemetry: { enabled: false } };
  await (await getMigrations(options)).runMigrations();
  const auth = betterAuth(options);
  const ada = await signedUp(auth.handler, "ada");

  const User = model("User", { id: v.string(), name: v.string() }, {
    table: "user",
    external: true,
    operations: false,
    access: { read: true },
  });
  const shared = { models: { Post, User }, migrate: "auto" } as const;
  const post = { request: "POST /api/posts", body: { title: "Hello" } };

  const byCookie = createApi({
    ...shared,
    database: sqlite(client),
    auth: {
      async authenticate({ method, headers }) {
        if (method !== "GET" && method !== "HEAD" && headers.get("origin") !== ORIGIN) return undefined;
        return (await auth.api.getSession({ headers }))?.user;
      },
    },
  });
  await clientOf(byCookie.fetch, { cookie: ada.cookie() }).check(
    { ...post, headers: { origin: "https://other.test" }, status: 401 },
    { ...post, headers: { origin: ORIGIN }, status: 201 },
    { request: "GET /api/posts/1?include=author", status: 200, expect: { "data.author": { id: ada.id, name: "ada" } } },
  );

  const jwks = await auth.api.getJwks();
  const byToken = createApi({
    ...shared,
    database: sqlite(client),
    auth: jwtAuth({ jwks, algorithms: ["EdDSA"], issuer: ORIGIN, audience: ORIGIN, user: ({ sub }) => ({ id: sub }) }),
  });
  const { token } = (await ada.send("GET /api/auth/token")).body;
  await clientOf(byToken.fetch).check(
    { ...post, status: 401 },
    { ...post, headers: { authorization: `Bearer ${token}` }, status: 201, expect: { "data.authorId": ada.id } },
  );
});
