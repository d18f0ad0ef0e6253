import { bearer } from "better-auth/plugins/bearer";
import { createApi, type Database } from "restmill";
import { accounts, type AccountUser } from "restmill/accounts";
import { admin } from "restmill/admin";
import { models } from "./models.ts";

// Sign-up and sign-in are at /api/auth. The secret comes from BETTER_AUTH_SECRET.
const auth = accounts({
  emailAndPassword: { enabled: true },
  // A browser sends a cookie. This lets a script send its token as "Authorization: Bearer".
  plugins: [bearer()],
  expose: { User: { fields: ["name"] } },
});

// This gives `user` its type in rules and hooks.
declare module "restmill" {
  interface Register {
    user: AccountUser<typeof auth>;
  }
}

/** The whole API. The server and the tests each give it their own database. */
export function createApp(database: Database) {
  return createApi({
    database,
    models: { ...models, User: auth.models.User },
    plugins: [auth, admin()],
    health: true,
  });
}

export type App = ReturnType<typeof createApp>;
