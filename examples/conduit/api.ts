import { createApi, type Database, isHttpError, type Middleware } from "restmill";
import { jwtAuth } from "restmill/auth";
import { article, articles } from "./articles.ts";
import { models } from "./models.ts";
import { accounts, profiles } from "./users.ts";

/** Conduit has errors of its own form, and tells all bad input with a 422. */
const conduitErrors: Middleware = (_, next) =>
  next().catch((error) => {
    if (!isHttpError(error) || error.status >= 500) throw error;
    const body = error.errors?.map(({ path, message }) => `${path} ${message}`.trim()) ?? [error.message];
    return Response.json({ errors: { body } }, { status: [400, 409].includes(error.status) ? 422 : error.status });
  });

export function createConduit(database: Database, secret: string) {
  const auth = jwtAuth({
    secret,
    issuer: "conduit",
    audience: "conduit",
    prefix: "Token",
    expiresIn: 7 * 24 * 3600,
    user: ({ sub }) => ({ id: Number(sub) }),
  });
  return createApi({
    database,
    models,
    migrate: "auto",
    auth,
    controllers: [accounts(auth), profiles, articles, article],
    middleware: conduitErrors,
    cors: { origin: "*" },
    openapi: { title: "Conduit" },
  });
}
